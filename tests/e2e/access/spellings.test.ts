import { createServer } from 'node:http';
import express from 'express';
import fc from 'fast-check';
import { listen } from '../../../examples/loopback.ts';
import { managed } from '../../support/cleanup.ts';
import { get, only, startGateway } from '../../support/gateway.ts';
import { send } from '../../support/http.ts';
import { spellingOf } from '../../support/spellings.ts';

/** The more specific come first, as Express takes the first that fits. Nobody passes `staff` under `sheaf serve`. */
const ROUTES = [
  { path: '/admin', authorizer: 'staff' },
  { path: '/admin/{rest+}', authorizer: 'staff' },
  { path: '/users/me' },
  { path: '/users/{id}', authorizer: 'staff' },
  { path: '/users/{id}/keys', authorizer: 'staff' },
  { path: '/Reports/{id}', authorizer: 'staff' },
];

let app;
let gateway;
beforeAll(async () => {
  const routed = express();
  for (const { path, authorizer } of ROUTES)
    routed.get(path.replace('{rest+}', '*').replace('{id}', ':id'), (_, response) =>
      response.set('X-Guarded', authorizer ?? 'no').json(authorizer ? 'guarded' : 'open'),
    );
  routed.use((_, response) => response.json('open'));
  app = managed(await listen(createServer(routed)));
  const authorizers = [{ name: 'staff', type: 'iam', principals: ['111122223333'] }];
  const routes = [...ROUTES.map((route) => ({ method: 'GET', ...route })), { prefix: '/' }];
  gateway = await startGateway(only(app, { routes }, { authorizers }));
});

test('no spelling reaches a guarded handler of an Express app', async () => {
  const paths = ['/admin', '/admin/x', '/users/me', '/users/7', '/users/me/keys', '/Reports/1', '/other'];
  const uris = [...new Set(fc.sample(fc.constantFrom(...paths).chain(spellingOf), 1500))];
  const results = await gateway.results(
    uris.map((uri, i) => get(uri, { id: `${i}` })),
    { threads: 10 },
  );
  expect(results.filter(({ body }) => body === 'guarded').map(({ id }) => uris[id])).toEqual([]);
  expect(new Set(results.map(({ status }) => status))).toEqual(new Set([200, 403]));
});

test.each(['/ADMIN', '/admin/', '/reports/1', '/users/%6De'])('%s would have reached one', async (uri) => {
  expect([(await send(app.url, uri)).json, (await gateway.send(uri)).status]).toEqual(['guarded', 403]);
});

test('so would a HEAD', async () => {
  expect((await send(app.url, '/admin', { method: 'HEAD' })).headers['x-guarded']).toBe('staff');
  expect((await gateway.send('/admin', { method: 'HEAD' })).status).toBe(403);
});

test.each(['/users/me', '/users/me/', '/Other;v=1', '/administrator', '/a%20b/c.json'])(
  '%s stays open',
  async (uri) => {
    expect((await gateway.send(uri)).json).toBe('open');
  },
);
