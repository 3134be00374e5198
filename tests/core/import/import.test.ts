import { ANY, calls, exported, imported, needs, outcome } from './definitions.ts';

const URL = 'https://barn.example';
const plain = (paths, more = {}) => ({ openapi: '3.0.3', info: { title: 'Barn' }, paths, ...more });

test('plain OpenAPI gives one service at the given URL', () => {
  const { config } = imported(plain({ '/cows': { get: {}, post: needs('oauth') } }), URL);
  const routes = ['GET', 'POST'].map((method) => ({ method, path: '/cows' }));
  expect(config).toEqual({ services: [{ name: 'barn', url: URL, routes }] });
});

test.each([
  ['plain OpenAPI without a URL', plain({ '/cows': { get: {} } }, { servers: [{ url: URL }] }), `--url ${URL}`],
  ['a serverless.yml', { service: 'barn', provider: { name: 'aws' } }, 'serverless package'],
  [
    'a SAM template',
    { Transform: 'AWS::Serverless-2016-10-31', Resources: { Cows: { Type: 'AWS::Serverless::Function' } } },
    'aws apigateway get-export',
  ],
  ['any other document', ['cows'], 'aws apigatewayv2 export-api'],
])('%s is refused with the command to run', (_, document, command) => {
  expect(() => imported(document)).toThrow(command);
});

test('a route that is left out does not fall to a wider, open one', () => {
  const { reach } = imported(
    exported({
      '/{proxy+}': { [ANY]: calls('app') },
      '/admin/{id}': { delete: calls('app', needs('sigv4')) },
      '/elsewhere': { $ref: 'other.yml' },
    }),
  );
  expect([reach('DELETE', '/admin/7'), reach('GET', '/elsewhere')]).toEqual(['nowhere', 'nowhere']);
  expect(reach('GET', '/admin/7')).toBe('open');
});

test('a route that is left out, and that no other would take, is not in the config', () => {
  const { config } = imported(exported({ '/cows': { get: calls('a'), put: calls('a', needs('sigv4')) } }));
  expect(config.services[0].routes).toEqual([{ method: 'GET', path: '/cows' }]);
});

test("the report tells of a path that is Sheaf's own", () => {
  const { outcomes } = imported(exported({ '/SEMP/v2': { get: calls('a') }, '/batch': { post: calls('a') } }));
  expect(outcomes).toEqual([outcome('left out', "Sheaf's own"), outcome('function', 'for a batch')]);
});
