import {
  ANY,
  calls,
  compiled,
  exported,
  guardedBy,
  httpRoute,
  imported,
  needs,
  outcome,
  restMethod,
} from './definitions.ts';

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

test.each([
  ['/files/{name}.pdf', '/files/a.pdf'],
  ['/cows/{id}/calves/{id}', '/cows/1/calves/2'],
  ['/stars/*', '/stars/*'],
])('the guarded path %s, which a config cannot spell, does not fall to an open route', (path, called) => {
  const beside = (scheme, more = {}) =>
    imported(exported({ '/{proxy+}': { [ANY]: calls('app') }, [path]: { get: calls('app', needs(scheme)) } }, more));
  expect(beside('staff').reach('GET', called)).toBe('url');
  expect(beside('staff', { servers: [] }).reach('GET', called)).toBe('nowhere');
  expect(beside('sigv4').reach('GET', called)).toBe('nowhere');
  expect(beside('sigv4').outcomes[1].detail).toContain('disabled');
});

test('a route for any method that is left out does not fall to a route for HEAD', () => {
  const paths = { '/{proxy+}': { head: calls('app') }, '/admin': { [ANY]: calls('app', needs('sigv4')) } };
  expect(imported(exported(paths)).reach('HEAD', '/admin')).toBe('nowhere');
});

test('of two routes that take the same calls, the guarded one is kept', () => {
  const { reach, outcomes } = imported(
    compiled({ Open: restMethod(), Guarded: httpRoute('GET /cows/{tag}', guardedBy('Staff')) }),
  );
  expect(reach('GET', '/cows/7')).toBe('staff');
  expect(outcomes[0]).toEqual(outcome('left out', 'GET /cows/{tag} takes the same calls'));
});

test('paths that share one route to the URL are all reported as served', () => {
  const { outcomes, reach } = imported(plain({ '/Books({id})': { get: {} }, '/Authors({id})': { get: {} } }), URL);
  expect(outcomes.map(({ kind }) => kind)).toEqual(['url', 'url']);
  expect(reach('GET', '/Authors(7)')).toBe('url');
});

test('the report tells of a method that Sheaf does not route', () => {
  expect(imported(plain({ '/cows': { trace: {} } }), URL).outcomes).toEqual([outcome('left out', 'method')]);
});

test.each(['NFC', 'NFD'])("a title's accents in %s do not break up the service's name", (form) => {
  const info = { title: 'Café Kühe'.normalize(form) };
  expect(imported(plain({ '/cows': { get: {} } }, { info }), URL).config.services[0].name).toBe('cafe-kuhe');
});
