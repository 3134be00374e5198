import { createHash } from 'node:crypto';
import { only, startGateway, times } from '../../support/gateway.ts';
import { reply, startService } from '../../support/service.ts';

test('a tree too large to join arrives whole, with its length and its tag', async () => {
  const names = times(20, (i) => `é${i}`);
  const text = 'x'.repeat(1_000_000);
  const service = await startService(({ path }, response) =>
    reply(response, 200, path === '/big/' ? { big: names } : { text }),
  );
  const gateway = await startGateway(only(service));

  const response = await fetch(`${gateway.url}/big?expand=1`);
  const bytes = Buffer.from(await response.arrayBuffer());
  expect(
    bytes.equals(Buffer.from(JSON.stringify({ big: Object.fromEntries(names.map((name) => [name, { text }])) }))),
  ).toBe(true);
  expect([response.headers.get('content-length'), response.headers.get('etag')]).toEqual([
    String(bytes.length),
    `"${createHash('sha256').update(bytes).digest('hex')}"`,
  ]);
});
