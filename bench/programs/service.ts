import { randomBytes } from 'node:crypto';
import { createServer } from 'node:http';
import { announce } from './announce.ts';

/** A record as a real API has them, with the mix of strings and numbers that a JSON check has to get through. */
const recordOf = (lines: number): Buffer =>
  Buffer.from(
    JSON.stringify({
      id: 'order-1001',
      customer: { name: 'Orchard Supplies', town: 'Bree' },
      lines: Array.from({ length: lines }, (_, i) => ({
        id: i,
        item: `Seedling, grade ${i % 10}`,
        price: 12.5,
        inStock: true,
      })),
    }),
  );
const [KB, MB] = [recordOf(15), recordOf(15_500)];
const PROXY_RESULT = Buffer.from(JSON.stringify({ statusCode: 200, body: KB.toString() }));
const BINARY_MB = Buffer.concat([Buffer.from([0xff, 0xd8, 0xff]), randomBytes(1_000_000)]);
const POLICY = JSON.stringify({
  principalId: 'bench',
  policyDocument: {
    Statement: [{ Effect: 'Allow', Action: 'execute-api:Invoke', Resource: 'arn:aws:execute-api:*:*:*/*/*/*' }],
  },
});
const BRANCHES = 10;
let nineMb: Buffer | undefined;

/** `/tree/N` has N documents, spread over ten collections. */
function listing([size = '', branch]: readonly string[]): Buffer {
  const names = (count: number, suffix: string): string[] => Array.from({ length: count }, (_, i) => `n${i}${suffix}`);
  return Buffer.from(
    JSON.stringify(branch ? { [branch]: names(Number(size) / BRANCHES, '') } : { [size]: names(BRANCHES, '/') }),
  );
}

let connections = 0;

/** `/wait/MS/…` is `/…` after so many milliseconds. `/flat/N` lists N documents. It also answers as Lambda's `Invoke`. */
const server = createServer({ keepAliveTimeout: 600_000 }, (request, response) => {
  const segments = (request.url ?? '').split('/').filter(Boolean);
  const wait = segments[0] === 'wait' ? Number(segments.splice(0, 2)[1]) : 0;
  const [kind, ...rest] = segments;
  const bodyOf = (): Buffer | string => {
    if (kind === 'connections') return String(connections);
    if (kind === 'tree' && rest.length < 3) return listing(rest);
    if (kind === 'flat' && rest.length === 1)
      return JSON.stringify({ [rest[0] ?? '']: Array.from({ length: Number(rest[0]) }, (_, i) => `n${i}`) });
    if (kind === 'binary') return BINARY_MB;
    if (kind === 'nine') {
      nineMb ??= recordOf(132_100);
      return nineMb;
    }
    if (rest[1] === 'authorizer') return POLICY;
    return request.method === 'POST' ? PROXY_RESULT : kind === 'mb' ? MB : KB;
  };
  const answer = (): void =>
    void response.setHeader('Content-Type', kind === 'binary' ? 'image/jpeg' : 'application/json').end(bodyOf());
  if (wait > 0) setTimeout(answer, wait);
  else answer();
});
announce(server.on('connection', () => connections++));
