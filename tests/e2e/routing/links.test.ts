import { get, only, startGateway } from '../../support/gateway.ts';
import { envelope, MULTIPART, part, partsOf } from '../../support/multipart.ts';
import { reply, startService } from '../../support/service.ts';
import { COMPOSITE, REFUSED, write } from '../../support/shop.ts';

let service;
let gateway;
beforeAll(async () => {
  service = await startService(({ headers }, response) =>
    reply(response, 200, `${service.url}/base/a`, {
      Location: `${service.url}/base/a/1?x=1`,
      'Content-Location': '/base/a/1',
      Link: `<http://${headers['x-forwarded-host']}/base/a?page=2>; rel="next", <https://docs.example/base/a>; rel=help`,
    }),
  );
  gateway = await startGateway(only({ url: `${service.url}/base` }));
});
beforeEach(() => service.reset());

const lowerCase = (pairs) => Object.fromEntries(pairs.map(([name, value]) => [name.toLowerCase(), value]));
const dialects = {
  'a pass-through': async () => (await gateway.send('/a')).headers,
  async submit() {
    const [{ headers }] = await gateway.results([
      get('/a', { 'resp-headers': ['Location', 'Content-Location', 'Link'] }),
    ]);
    return lowerCase(headers.map(({ name, value }) => [name, value]));
  },
  async multipart() {
    const body = envelope([part('GET /a\r\n')]);
    const [{ lines }] = partsOf(await gateway.send('/batch', { method: 'POST', headers: MULTIPART, body }));
    return lowerCase(lines.map((line) => line.split(': ')));
  },
  async 'a JSON batch'() {
    const { json } = await gateway.post('/$batch', { requests: [{ id: '1', method: 'GET', url: '/a' }] });
    return lowerCase(Object.entries(json.responses[0].headers));
  },
  async 'a composite request'() {
    const { json } = await gateway.post(COMPOSITE, { selections: [{ uri: '/a' }] });
    return lowerCase(Object.entries(json.selections[0].headers));
  },
};

test.each(Object.keys(dialects))('links lead back through Sheaf in %s', async (name) => {
  expect(await dialects[name]()).toMatchObject({
    location: `${gateway.url}/a/1?x=1`,
    'content-location': '/a/1',
    link: `<${gateway.url}/a?page=2>; rel="next", <https://docs.example/base/a>; rel=help`,
  });
});

test("a service gets Sheaf's host in X-Forwarded-Host, whatever the caller sends, and its body stays", async () => {
  const { json } = await gateway.send('/a', { headers: { 'X-Forwarded-Host': 'other.example' } });
  expect(service.seen[0].all['x-forwarded-host']).toEqual([new URL(gateway.url).host]);
  expect(json).toBe(`${service.url}/base/a`);
});

test.each(['path', 'URL'])('a unit undoes a create whose Location is a %s', async (form) => {
  service.handle = ({ method, path }, response) =>
    path.endsWith('/last')
      ? reply(response, 422, {})
      : reply(
          response,
          method === 'POST' ? 201 : 200,
          {},
          { Location: `${form === 'URL' ? service.url : ''}/base/a/7` },
        );
  await gateway.post(COMPOSITE, { requests: [write('post', '/a', {}), REFUSED] });
  expect(service.lines()).toContain('DELETE /base/a/7');
});
