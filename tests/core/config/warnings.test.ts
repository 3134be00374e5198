import { parseConfig } from '../../../core/config/parse.ts';
import { warningsOf } from '../../../core/config/warnings.ts';

const keysWarnedOf = (keys, top = {}) =>
  warningsOf(
    parseConfig({ services: [{ name: 'a', url: 'http://a.example', routes: [{ prefix: '/' }], ...keys }], ...top }),
  ).map((warning) => warning.split(':')[0]);
const credential = (authValue) => ({ authHeader: 'Authorization', authValue });

test.each([
  ...['${TOKEN}', '$TOKEN', '%TOKEN%', '{{ token }}', '${env.TOKEN}'].map((name) => [
    credential(`Bearer ${name}`),
    'authValue',
  ]),
  ...['${STAGE}', '$STAGE', '{stage}'].map((name) => [{ url: `http://a.example/${name}` }, 'url']),
  ...[':id', '<int:id>', '[id]'].map((name) => [{ routes: [{ prefix: `/orders/${name}` }] }, 'routes[0].prefix']),
  [{ routes: [{ prefix: '/cafe\u0301' }] }, 'routes[0].prefix'],
  [{ routes: [{ path: '/orders/:id/lines' }] }, 'routes[0].path'],
  [{ resources: [{ item: '/orders/{}/lines/:id' }] }, 'resources[0].item'],
])('%j is warned of', (keys, key) => {
  expect(keysWarnedOf(keys)).toEqual([`services[0].${key}`]);
});

test("a variable in an authorizer's audience is warned of", () => {
  const authorizers = [{ name: 'staff', type: 'jwt', issuer: 'https://id.example', audience: ['${CLIENT_ID}'] }];
  expect(keysWarnedOf({}, { authorizers })).toEqual(['authorizers[0].audience']);
});

test.each([
  credential('Bearer ${env:TOKEN}${secret:web/key}'),
  { url: 'http://a.example/caf%C3%A9s%20x' },
  { routes: [{ prefix: '/v1/orders:search' }] },
])('%j is not', (keys) => {
  expect(keysWarnedOf(keys)).toEqual([]);
});
