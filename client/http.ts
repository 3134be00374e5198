import { SUBMIT_PATH } from '../core/dialects/submit/names.ts';
import { codeOf, messageOf } from '../core/http/errors.ts';
import { BEFORE_CONNECTING, failureOf, type Transport, unsendable } from './transport.ts';

export interface Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
}

export interface HttpOptions {
  /** The gateway's base URL, stage included. */
  readonly url: string;
  /** Sent with each batch, and so with each call. */
  readonly headers?: Readonly<Record<string, string>>;
  /** Signs each batch, for a gateway under IAM. A credential provider of the AWS SDK fits `credentials`. */
  readonly sigv4?: { readonly region: string; readonly credentials: Credentials | (() => Promise<Credentials>) };
  /** In place of the global one. */
  readonly fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export function overHttp(options: HttpOptions): Transport {
  const { fetch: send = fetch } = options;
  const root = rootOf(options.url);
  return async function* (body, signal, path = SUBMIT_PATH) {
    const url = root + path;
    const headers = await headersFor({ method: 'POST', url, body, type: 'application/json' }, options).catch(
      (error: unknown) => {
        throw unsendable(`the request cannot be made: ${messageOf(error)}`, error);
      },
    );
    // Following a redirect would send the credentials elsewhere, or turn the POST into a GET.
    const response = await send(url, { method: 'POST', headers, body, signal, redirect: 'manual' }).catch(
      (error: unknown) => {
        const code = codeOf(Object(error).cause) ?? '';
        throw BEFORE_CONNECTING.test(code) ? unsendable(`the gateway cannot be reached (${code})`, error) : error;
      },
    );
    if (response.status !== 200) throw failureOf(await response.text().catch(() => ''), response.status);

    // Not every browser can iterate over a stream.
    const reader = response.body?.getReader();
    for (let step = await reader?.read(); step && !step.done; step = await reader?.read()) yield step.value;
  };
}

export function rootOf(base: string): string {
  if (!/^https?:\/\/[^\s/?#@]+(?:\/[^\s?#]*)?$/i.test(base)) {
    throw new TypeError('url must be an http or https URL without user or query, such as http://127.0.0.1:8080');
  }
  const root = new URL(base).href.replace(/\/+$/, '');
  return root.endsWith(SUBMIT_PATH) ? root.slice(0, -SUBMIT_PATH.length) : root;
}

interface Outgoing {
  readonly method: string;
  readonly url: string;
  readonly body?: string | Uint8Array | undefined;
  readonly type?: string | undefined;
}

export async function headersFor(
  { method, url, body, type }: Outgoing,
  { headers: given, sigv4 }: HttpOptions,
): Promise<Headers> {
  const headers = new Headers(given);
  if (type) headers.set('Content-Type', type);
  if (!sigv4) return headers;
  if (headers.has('Authorization'))
    throw new Error("SigV4 takes the Authorization header; put the service's in req-headers");

  // The signer alone: the library's own `fetch` would repeat a batch after a 5xx.
  const { AwsV4Signer } = await import('aws4fetch');
  const { region, credentials } = sigv4;
  const keys = typeof credentials === 'function' ? await credentials() : credentials;
  const service = new URL(url).hostname.includes('.lambda-url.') ? 'lambda' : 'execute-api';
  return (await new AwsV4Signer({ ...keys, region, service, method, url, headers, body }).sign()).headers;
}
