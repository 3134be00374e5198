/** Posts a body, by default a submit, and yields the bytes of the reply. A failure leaves the outcome unknown, unless it says otherwise. */
export type Transport = (payload: string, signal: AbortSignal, path?: string) => AsyncIterable<Uint8Array>;

/** The reply to a batch was an error. Only a proxy or a bug makes a 5xx, and either may come after calls were sent. */
export class BatchFailed extends Error {
  constructor(
    message: string,
    readonly status: number | undefined,
    readonly neverSent = status !== undefined && status >= 300 && status < 500,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** From Sheaf's standard error body, API Gateway's, or a proxy's page. */
export function failureOf(text: string, status?: number): BatchFailed {
  let body: {
    readonly 'http-status'?: number;
    readonly message?: string;
    readonly Message?: string;
    readonly error?: { readonly message?: string };
  } = {};
  try {
    body = Object(JSON.parse(text));
  } catch {}
  const known = status ?? body['http-status'];
  const message = body.message ?? body.Message ?? body.error?.message;
  return new BatchFailed(
    `the gateway answered ${known ?? 'with no results, and may not be Sheaf'}${message ? `: ${message}` : ''}`,
    known,
  );
}

export const unsendable = (problem: string, cause: unknown): BatchFailed =>
  new BatchFailed(problem, undefined, true, { cause });

/** The codes with which Node fails before it has written a request. A browser tells nothing of the kind. */
export const BEFORE_CONNECTING =
  /^(?:ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|ERR_TLS_CERT_ALTNAME_INVALID|CERT_.*|.*SELF_SIGNED_CERT.*|UNABLE_TO_.*)$/;
