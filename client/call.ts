/** One call, as Submit Requests spells it. Any other property is left alone, and comes back with the result. */
export interface Call {
  readonly method: string;
  /** A path with its query, such as `/orders?status=open`. */
  readonly uri: string;
  readonly body?: unknown;
  /** The body as JSON text, in place of `body`: for numbers that JavaScript would round. */
  readonly bodyText?: string;
  /** An edit without a value removes the header. */
  readonly 'req-headers'?: readonly { readonly name: string; readonly value?: string }[];
  /** The reply headers to return. */
  readonly 'resp-headers'?: readonly string[];
  readonly id?: string;
}

export type Calls<C extends Call> = Iterable<C> | AsyncIterable<C>;

export interface Result<C extends Call = Call, Body = unknown> {
  /** The very object that was submitted. */
  readonly call: C;
  /** Its place among the calls that were submitted, from 0. */
  readonly index: number;
  readonly status: number;
  /** `answered` by the service or refused by Sheaf, `never-sent` and so safe to send again, or `unknown`. */
  readonly outcome: 'answered' | 'never-sent' | 'unknown';
  readonly headers: readonly { readonly name: string; readonly value: string }[];
  readonly body: Body;
  /** The body's JSON as the service wrote it, every digit in place. */
  readonly bodyText: string;
}

/**
 * Ends a submit early. Each call has had its result by then, or is in `unknown`, or is in `unsent`.
 *
 * @example
 * if (error instanceof SheafError) for await (const result of client.submit(error.unsent)) console.log(result);
 */
export class SheafError<C extends Call = Call> extends Error {
  override readonly name = 'SheafError';

  constructor(
    message: string,
    /** The status of the reply to the batch, if that was not 200. */
    readonly status: number | undefined,
    /** The calls that may or may not have taken effect. */
    readonly unknown: readonly C[],
    /** The calls that were never sent, the rest of the input included. Submit this to resume. */
    readonly unsent: AsyncIterable<C>,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
