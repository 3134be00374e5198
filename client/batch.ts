import { checkJson } from '../core/json/raw.ts';
import { SheafError } from './call.ts';
import { responsesIn } from './responses.ts';
import { BatchFailed, type Transport } from './transport.ts';

/** One request of a JSON batch. `Id` is the ids of that batch. */
export interface BatchCall<Id extends string = string> {
  /** GET by default. */
  readonly method?: string;
  /** Under `forEach`, `{value}` stands for each value. */
  readonly url: string;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: unknown;
  /** The body as JSON text, in place of `body`: for numbers that JavaScript would round. */
  readonly bodyText?: string;
  /** The ids or groups that must succeed first. */
  readonly dependsOn?: readonly (Id | (string & {}))[];
  readonly atomicityGroup?: string;
  /** One GET for each distinct value that a JSONPath finds in the reply to another request. */
  readonly forEach?: { readonly in: Id; readonly path: string };
  /** Trims a successful reply, as in `a,b/c,d(e,f)`. */
  readonly fields?: string;
}

export type BatchCalls<Bodies> = { readonly [Id in keyof Bodies]: BatchCall<NoInfer<keyof Bodies & string>> };

/** Once `ok` has been checked, `body` has the type that was given for it. */
export type BatchResult<Body = unknown> = {
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  /** The body's JSON as the service wrote it, every digit in place. */
  readonly bodyText: string | undefined;
} & ({ readonly ok: true; readonly body: Body } | { readonly ok: false; readonly body: unknown });

export type BatchResults<Bodies> = { readonly [Id in keyof Bodies]: BatchResult<Bodies[Id]> };

/** The body of a `forEach`. Its status is 207 if any member's is not 2xx, and that member's body is then an error. */
export type Members<Body = unknown, Value = string | number> = readonly {
  readonly value: Value;
  readonly status: number;
  readonly body: Body;
}[];

export interface BatchOptions {
  /** What the URLs are relative to, such as `/shop/v1`. */
  readonly base?: string;
  readonly signal?: AbortSignal;
}

export async function sendBatch<Bodies>(
  transport: Transport,
  calls: BatchCalls<Bodies>,
  { base = '', signal }: BatchOptions,
): Promise<BatchResults<Bodies>> {
  if (typeof calls !== 'object' || calls === null || Array.isArray(calls))
    throw new TypeError('calls must be an object by id, such as { books: { url: "/books" } }');
  const requests = Object.entries<BatchCall>(calls).map(([id, { method = 'GET', bodyText, ...call }]) => {
    const text = JSON.stringify({ id, method, ...call, ...(bodyText !== undefined && { body: undefined }) });
    return bodyText === undefined ? text : `${text.slice(0, -1)},"body":${checkJson(bodyText)}}`;
  });

  let reply = '';
  try {
    const decoder = new TextDecoder();
    const path = `${base.replace(/^\/?/, '/').replace(/\/$/, '')}/$batch`;
    for await (const bytes of transport(
      `{"requests":[${requests.join()}]}`,
      signal ?? new AbortController().signal,
      path,
    ))
      reply += decoder.decode(bytes, { stream: true });
    const results = responsesIn<BatchResult & { id: string }>(reply).map(({ id, status, headers, body, bodyText }) => [
      id,
      { ok: status >= 200 && status < 300, status, headers, body, bodyText },
    ]);
    if (results.length !== requests.length) throw new Error('the reply does not have a result for each call');
    return Object.fromEntries(results);
  } catch (error) {
    const isRefused = error instanceof BatchFailed && error.neverSent;
    const all = Object.values<BatchCall>(calls).map(({ method = 'GET', url: uri }) => ({ method, uri }));
    const status = error instanceof BatchFailed ? error.status : undefined;
    const none = (async function* () {})();
    throw new SheafError(error instanceof Error ? error.message : String(error), status, isRefused ? [] : all, none, {
      cause: error,
    });
  }
}
