import { parseConfig } from '../../../core/config/parse.ts';

const token = { name: 'staff', type: 'token', function: 'auth' };
const jwt = { name: 'users', type: 'jwt', issuer: 'https://id.example', audience: ['app'] };
const withRoutes = (...routes) => ({ authorizers: [token], services: [{ name: 'main', function: 'main', routes }] });

test.each([
  [{ ...token, name: 'none' }, 'name: must not be "none"'],
  [{ ...token, function: undefined }, 'function: is required'],
  [{ ...token, audience: ['app'] }, 'audience: means nothing to the type token'],
  [{ ...token, pattern: '(' }, 'pattern: must be a regular expression'],
  [{ ...token, identitySource: ['header.A', 'header.B'] }, 'identitySource: the type token takes just one'],
  [{ ...jwt, audience: undefined }, 'audience: is required'],
  [{ ...jwt, issuer: 'http://id.example' }, 'issuer: must be an https URL'],
  [{ ...jwt, issuer: 'http://127.0.0.1.id.example' }, 'issuer: must be an https URL'],
  [{ name: 'ops', type: 'iam', principals: [] }, 'principals: must not be empty'],
])('the authorizer %j is refused', (authorizer, message) => {
  expect(() => parseConfig({ authorizers: [authorizer] })).toThrow(`authorizers[0].${message}`);
});

test.each([
  [[{ path: '/a', authorizer: 'staf' }], 'did you mean "staff"?'],
  [[{ path: '/a', authorizer: 'staff', scopes: ['read'] }], 'only a jwt or cognito authorizer'],
  [[{ path: '/a', scopes: ['read'] }], 'only a jwt or cognito authorizer'],
  [[{ path: '/a', prefix: '/a' }], 'conflicts with "prefix"'],
  [[{}], 'is required, or else "path"'],
  [[{ path: '/{a+}/b' }], 'only the last may be {name+}'],
  [[{ path: '/{a}.json' }], 'a parameter is a whole segment'],
  [[{ path: '/{a}/{a+}' }], 'two parameters of the same name'],
  [[{ path: '/a/{id}' }, { path: '/a/{key}/' }], 'repeats services[0].routes[0]'],
])('the routes %j are refused', (routes, message) => {
  expect(() => parseConfig(withRoutes(...routes))).toThrow(message);
});
