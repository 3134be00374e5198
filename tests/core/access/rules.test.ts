import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { createRules } from '../../../core/access/rules.ts';
import { parseConfig } from '../../../core/config/parse.ts';
import { NO_BODY } from '../../../core/http/call.ts';
import { Fault } from '../../../core/http/errors.ts';
import { spellingOf } from '../../support/spellings.ts';

/** For these routes and an open one for everything else: the paths of the routes whose rules a call must pass. */
function guardsOf(routes) {
  const { services } = parseConfig({
    authorizers: [{ name: 'staff', type: 'iam', principals: ['*'] }],
    services: [
      { name: 'main', function: 'main', authorizer: 'staff', routes: [...routes, { prefix: '/', authorizer: 'none' }] },
    ],
  });
  const rulesFor = createRules(services);
  return (uri, { method = 'GET', headers = {}, body = undefined } = {}) => {
    const rules = rulesFor({ method, uri, headers: Object.entries(headers), body: body ? Buffer.from(body) : NO_BODY });
    return rules instanceof Fault ? 'refused' : rules.map(({ match }) => match.route.path);
  };
}

const guards = guardsOf([{ path: '/admin' }, { method: 'DELETE', path: '/todos/{id}' }]);
const METHOD_PART = '--b\r\nContent-Disposition: form-data; name="_method"\r\n\r\nDELETE\r\n--b--';
const JSON_TYPE = { 'Content-Type': 'application/json' };
const FORM = { 'Content-Type': 'application/x-www-form-urlencoded' };

test.each([
  '/ADMIN',
  '/%61dmin',
  '/%2561dmin',
  '/admin/',
  '/admin;v=1',
  '/admin%3Fx',
  '/admin%00',
  '/admin%20',
  '/admin.',
  '/admin.json',
  '/adm%C4%B1n',
])('%s gets the rule of /admin', (uri) => {
  expect(guards(uri)).toEqual(['/admin']);
});

test.each(['/administrator', '/admin/x', '/x/admin', '/x?next=/admin', '/todos/1'])('%s gets no rule', (uri) => {
  expect(guards(uri)).toEqual([]);
});

test('a path with too many readings is refused', () => {
  expect(guards(`/a%${'25'.repeat(80)}41`)).toBe('refused');
});

test.each([
  ['/todos/1', { headers: { 'X-HTTP-Method-Override': 'delete' } }],
  ['/todos/1?_method=DELETE', {}],
  ['/todos/1?_method=POST&_method=DELETE', {}],
  ['/todos/1', { body: '_method=DELETE' }],
  ['/todos/1', { headers: { 'Content-Type': 'multipart/form-data; boundary=b' }, body: METHOD_PART }],
  ['/todos/1', { headers: FORM, body: 'a=1&_method=delete' }],
  ['/todos/1', { headers: { ...FORM, 'Content-Encoding': 'gzip' }, body: gzipSync('_method=DELETE') }],
  ['/todos/1', { headers: JSON_TYPE, body: '{"a": 1, "_method": "delete"}' }],
  ['/todos/1', { headers: JSON_TYPE, body: '\ufeff{"\\u005fmethod": ["DELETE"]}' }],
  ['/todos/1', { headers: JSON_TYPE, body: Buffer.from('{"_method": "DELETE"}', 'utf16le') }],
])('a POST to %s with %j gets the rule of the DELETE', (uri, call) => {
  expect(guards(uri, { method: 'POST', ...call })).toEqual(['/todos/{id}']);
});

test.each(['{"note": {"_method": "DELETE"}}', '{"note": "_method=DELETE"}', '{"_method": 7}', '{"_method"'])(
  'a POST of the JSON %s stays a POST',
  (body) => {
    expect(guards('/todos/1', { method: 'POST', headers: JSON_TYPE, body })).toEqual([]);
  },
);

test.each(['X-Original-URL', 'X-Rewrite-URL'])('a call gets the rule of the path in its %s', (name) => {
  expect(guards('/other', { headers: { [name]: '/Admin?x=1' } })).toEqual(['/admin']);
});

test('whichever habits a service has, a call gets the rule of the route that the service takes it for', () => {
  const habits = fc.record({
    dropsParameters: fc.boolean(),
    decodes: fc.constantFrom('never', 'each segment', 'the whole path'),
    mergesSlashes: fc.boolean(),
    ignoresCase: fc.boolean(),
  });
  const routeAt = (routes, uri, { dropsParameters, decodes, mergesSlashes, ignoresCase }) => {
    const bare = dropsParameters ? uri.replace(/;[^/]*/g, '') : uri;
    const segments = (decodes === 'the whole path' ? decodeURIComponent(bare) : bare)
      .replace(/\/+$/, '')
      .split('/')
      .slice(1)
      .filter((segment) => segment !== '' || !mergesSlashes)
      .map((segment) => (decodes === 'each segment' ? decodeURIComponent(segment) : segment));
    const fold = (text) => (ignoresCase ? text.toLowerCase() : text);
    const fits = ({ path }) => {
      const own = path.split('/').slice(1);
      return own.length === segments.length && own.every((one, i) => one[0] === '{' || fold(one) === fold(segments[i]));
    };
    const rank = ({ path }) => path.replace(/\/[^{][^/]*/g, '0').replace(/\/\{\w+\}/g, '1');
    return routes.filter(fits).sort((a, b) => rank(a).localeCompare(rank(b)))[0];
  };
  const paths = (...segments) =>
    fc
      .array(fc.constantFrom(...segments), { minLength: 1, maxLength: 2 })
      .map((all) => all.map((one, i) => `/${one.replace('{}', `{p${i}}`)}`).join(''));
  const route = fc.record({ path: paths('a', 'B', '@c', '{}'), authorizer: fc.constantFrom('staff', 'none') });
  const calls = fc.array(fc.tuple(paths('a', 'B', '@c').chain(spellingOf), habits), { minLength: 40, maxLength: 40 });

  fc.assert(
    fc.property(fc.uniqueArray(route, { selector: ({ path }) => path, minLength: 4 }), calls, (routes, all) => {
      const guardsFor = guardsOf(routes);
      const missed = all.filter(([uri, service]) => {
        const [reached, found] = [routeAt(routes, uri, service), guardsFor(uri)];
        return reached?.authorizer === 'staff' && found !== 'refused' && !found.includes(reached.path);
      });
      expect(missed).toEqual([]);
    }),
    { numRuns: 500, endOnFailure: true },
  );
});

test.each([
  ['https://api.example/admin', ['/admin']],
  ['admin', ['/admin']],
  ['/other/../admin', 'refused'],
])('an X-Original-URL of %s gets %j', (value, expected) => {
  expect(guards('/other', { headers: { 'X-Original-URL': value } })).toEqual(expected);
});

test('a call with many overrides is refused', () => {
  expect(guards('/admin', { method: 'POST', body: [...'ABCDE'].map((one) => `_method=${one}`).join('&') })).toBe(
    'refused',
  );
});
