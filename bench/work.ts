import { Agent, type IncomingMessage, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { SUBMIT_PATH } from '../core/dialects/submit/names.ts';

/** One request, and how to tell that all of it was done. */
export interface Work {
  readonly path: string;
  readonly type?: string;
  readonly body?: string;
  readonly token?: string;
  /** How many of the service's records the reply must hold. */
  readonly calls?: number;
}

export const CAP = 10;
const MARK = '"order-1001"';

const agent = new Agent({ keepAlive: true });
const urisOf = (calls: number, prefix: string): string[] => Array.from({ length: calls }, (_, i) => `${prefix}/${i}`);
const posted = (path: string, json: object, calls: number): Work => ({
  path,
  type: 'application/json',
  body: JSON.stringify(json),
  calls,
});

export const submit = (calls: number, prefix = '/kb'): Work =>
  posted(
    SUBMIT_PATH,
    { threads: CAP, requests: urisOf(calls, prefix).map((uri, i) => ({ method: 'GET', uri, id: `${i}` })) },
    calls,
  );

export const bassmaster = (calls: number): Work =>
  posted('/batch', { requests: urisOf(calls, '/kb').map((path) => ({ method: 'get', path })) }, calls);

export const multipart = (calls: number, path = '/batch'): Work => ({
  path,
  type: 'multipart/mixed; boundary=b',
  body: `${urisOf(calls, '/kb')
    .map(
      (uri, i) => `--b\r\nContent-Type: application/http\r\nContent-ID: <${i}>\r\n\r\nGET ${uri} HTTP/1.1\r\n\r\n\r\n`,
    )
    .join('')}--b--`,
  calls,
});

export const jsonBatch = (calls: number): Work =>
  posted('/$batch', { requests: urisOf(calls, '/kb').map((url, id) => ({ id, method: 'GET', url })) }, calls);

export const composite = (calls: number): Work =>
  posted('/composite/v1/composite', { selections: urisOf(calls, '/kb').map((uri) => ({ uri })) }, calls);

/** A list, and a call for each of its values. */
export const forEach = (calls: number, prefix = '/kb'): Work =>
  posted(
    '/$batch',
    {
      requests: [
        { id: 'list', method: 'GET', url: `/flat/${calls}` },
        { id: 'each', method: 'GET', url: `${prefix}/{value}`, forEach: { in: 'list', path: '$.*[*]' } },
      ],
    },
    calls,
  );

export const expansion = (calls: number, prefix = ''): Work => ({ path: `${prefix}/tree/${calls}?expand=2`, calls });

export const open = (url: string, { path, type, body, token }: Work): Promise<IncomingMessage> =>
  new Promise((resolve, reject) => {
    const headers = { ...(type && { 'Content-Type': type }), ...(token && { Authorization: token }) };
    request(url + path, { method: body ? 'POST' : 'GET', headers, agent }, resolve)
      .on('error', reject)
      .end(body);
  });

function marksIn(bytes: Buffer): number {
  let count = 0;
  for (let at = bytes.indexOf(MARK); at >= 0; at = bytes.indexOf(MARK, at + 1)) count++;
  return count;
}

/** Throws unless every call has succeeded, so that no failure can pass for speed. */
export async function send(url: string, work: Work): Promise<Buffer> {
  const reply = await buffer(await open(url, work));
  if (marksIn(reply) !== (work.calls ?? 0))
    throw new Error(`${work.path}: not every call succeeded: ${reply.subarray(0, 300)}`);
  return reply;
}
