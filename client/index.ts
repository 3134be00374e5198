import {
  type BatchCall,
  type BatchCalls,
  type BatchOptions,
  type BatchResult,
  type BatchResults,
  type Members,
  sendBatch,
} from './batch.ts';
import { type Call, type Calls, type Result, SheafError } from './call.ts';
import { checkCalls, checkOptions } from './checks.ts';
import { type HttpOptions, overHttp } from './http.ts';
import { type LambdaOptions, overLambda } from './lambda.ts';
import { Submission, type SubmitOptions } from './submission.ts';

export type { BatchCall, BatchOptions, BatchResult, BatchResults, Call, Members, Result, SubmitOptions };
export { SheafError };

export type ClientOptions = HttpOptions | LambdaOptions;

export interface Client {
  /**
   * Sends any number of calls, and yields each one's result as it arrives. Nothing is sent until the iteration starts.
   * It throws a `SheafError` if a batch is refused, its reply breaks off, or the signal aborts.
   */
  submit<Body = unknown, C extends Call = Call>(
    calls: Calls<C>,
    options?: SubmitOptions,
  ): AsyncIterableIterator<Result<C, Body>>;

  /**
   * Sends one JSON batch, whose calls may depend on each other, and resolves to their results by id. It throws a
   * `SheafError` if the batch is refused, or its reply breaks off.
   *
   * @example
   * const { authors } = await client.batch<{ books: Page; authors: Members<Author> }>({
   *   books: { url: '/books/', fields: 'results(title,author)' },
   *   authors: { url: '/authors/{value}/', forEach: { in: 'books', path: '$.results[*].author' } },
   * });
   */
  batch<Bodies>(calls: BatchCalls<Bodies>, options?: BatchOptions): Promise<BatchResults<Bodies>>;
}

/**
 * A client of a gateway, by its URL or by its Lambda function.
 *
 * @example
 * const client = createClient({ url: 'http://127.0.0.1:8080' });
 * for await (const { status, body } of client.submit([{ method: 'GET', uri: '/orders/7' }])) console.log(status, body);
 */
export function createClient(options: ClientOptions): Client {
  if ('url' in options === 'function' in options) throw new TypeError('give either "url" or "function"');
  checkOptions(
    options,
    'url' in options ? ['url', 'headers', 'sigv4', 'fetch'] : ['function', 'headers', 'region', 'credentials'],
  );
  const transport = 'url' in options ? overHttp(options) : overLambda(options);
  // An invocation has no headers of its own for the calls to inherit.
  const inherited =
    'url' in options ? [] : Object.entries(options.headers ?? {}).map(([name, value]) => ({ name, value }));
  return {
    async batch(calls, more = {}) {
      checkOptions(more, ['base', 'signal']);
      if (!('url' in options)) throw new TypeError('a JSON batch needs "url": a direct invocation takes only a submit');
      return sendBatch(transport, calls, more);
    },
    submit<Body, C extends Call>(calls: Calls<C>, more: SubmitOptions = {}) {
      checkCalls(calls);
      checkOptions(more, ['threads', 'req-headers', 'resp-headers', 'maxBytes', 'maxCalls', 'resends', 'signal']);
      const edits = [...inherited, ...(more['req-headers'] ?? [])];
      return new Submission<C, Body>(transport, calls, {
        ...more,
        'req-headers': edits.length > 0 ? edits : undefined,
      }).results();
    },
  };
}
