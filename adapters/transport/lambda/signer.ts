import { createHmac, hash } from 'node:crypto';
import type { LambdaClientConfig } from '@aws-sdk/client-lambda';

/** The SDK's request for an `Invoke`. It has no query, and its headers are in lower case but for the trace's. */
export interface Request {
  readonly method: string;
  readonly protocol: string;
  readonly hostname: string;
  readonly port?: number;
  readonly path: string;
  readonly headers: Record<string, string>;
  readonly body: Buffer;
}

interface Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string;
}

/** What the SDK's client has found out, and keeps fresh. */
interface Identity {
  credentials(): Promise<Credentials>;
  region(): Promise<string>;
}

const SIGNED = /^(?:host|content-type|x-amz-.*)$/;

const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest();

/** Signature Version 4, for an `Invoke`. The SDK's signer serves any request, at several times the cost. */
export function signerWith(identity: () => Identity): LambdaClientConfig['signer'] {
  let derived = { from: '', key: Buffer.alloc(0) as Buffer };
  const keyFor = (secret: string, scope: string): Buffer => {
    if (derived.from !== secret + scope)
      derived = { from: secret + scope, key: scope.split('/').reduce(hmac, Buffer.from(`AWS4${secret}`)) };
    return derived.key;
  };

  const sign = async (request: Request, { signingDate }: { signingDate: Date }): Promise<Request> => {
    const { accessKeyId, secretAccessKey, sessionToken } = await identity().credentials();
    const { method, path, headers, body } = request;
    const time = signingDate.toISOString().replace(/[:-]|\.\d+/g, '');
    const scope = `${time.slice(0, 8)}/${await identity().region()}/lambda/aws4_request`;
    headers['x-amz-date'] = time;
    if (sessionToken) headers['x-amz-security-token'] = sessionToken;

    const names = Object.keys(headers)
      .filter((name) => SIGNED.test(name))
      .sort();
    const lines = names.map((name) => `${name}:${headers[name]}\n`).join('');
    // The path, already encoded, is encoded once more.
    const canonical = `${method}\n${path.replaceAll('%', '%25')}\n\n${lines}\n${names.join(';')}\n${hash('sha256', body)}`;
    const text = `AWS4-HMAC-SHA256\n${time}\n${scope}\n${hash('sha256', canonical)}`;
    const signature = createHmac('sha256', keyFor(secretAccessKey, scope)).update(text).digest('hex');
    headers.authorization = `AWS4-HMAC-SHA256 Credential=${accessKeyId}/${scope}, SignedHeaders=${names.join(';')}, Signature=${signature}`;
    return request;
  };
  // The SDK's type allows for every request and option that its own signer takes.
  return { sign } as unknown as LambdaClientConfig['signer'];
}
