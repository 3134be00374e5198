import fc from 'fast-check';
import { createRouter } from '../../../core/routing/router.ts';

test('the longest prefix of whole segments wins, and at one length a named method beats ANY', () => {
  const path = fc.array(fc.constantFrom('a', 'ab', 'b'), { maxLength: 4 });
  const route = fc.record({ method: fc.constantFrom('ANY', 'GET', 'PUT'), segments: path });
  fc.assert(
    fc.property(fc.uniqueArray(route, { selector: JSON.stringify }), path, (routes, called) => {
      const services = routes.map(({ method, segments }, name) => ({
        name,
        routes: [{ method, prefix: `/${segments.join('/')}` }],
      }));
      const [best] = routes
        .filter(({ method, segments }) => method !== 'PUT' && segments.every((segment, i) => called[i] === segment))
        .sort((a, b) => b.segments.length - a.segments.length || b.method.localeCompare(a.method));
      expect(createRouter(services)('GET', `/${called.join('/')}?q=/a`)?.service.name).toBe(
        best && routes.indexOf(best),
      );
    }),
    { numRuns: 1000 },
  );
});

test.each(['/shop/%61dmin/x', '/shop//admin', '/shop/admin/'])('%s takes the route of /shop/admin', (uri) => {
  const router = createRouter(
    ['/shop', '/shop/admin'].map((prefix) => ({ name: prefix, routes: [{ method: 'ANY', prefix }] })),
  );
  expect(router('GET', uri).service.name).toBe('/shop/admin');
});

test('from the left, a literal beats a parameter, which beats a greedy one, which beats a prefix', () => {
  const route = fc.record({
    method: fc.constantFrom('ANY', 'GET', 'PUT'),
    segments: fc.array(fc.constantFrom('a', 'b', '{}'), { maxLength: 3 }),
    end: fc.constantFrom('path', 'greedy', 'prefix'),
  });
  const valid = route.filter(({ segments, end }) => end !== 'prefix' || !segments.includes('{}'));
  const written = ({ method, segments, end }) => ({
    method,
    [end === 'prefix' ? 'prefix' : 'path']: `/${[...segments, ...(end === 'greedy' ? ['{rest+}'] : [])].join('/')}`,
  });
  const rank = ({ method, segments, end }) =>
    [
      ...segments.map((one) => Number(one === '{}')),
      { path: 0, greedy: 2, prefix: 3 }[end],
      Number(method === 'ANY'),
    ].join('');
  const path = fc.array(fc.constantFrom('a', 'b', 'c'), { maxLength: 4 });
  fc.assert(
    fc.property(fc.uniqueArray(valid, { selector: JSON.stringify, minLength: 5 }), path, (routes, called) => {
      const takes = ({ method, segments, end }) => {
        const more = called.length - segments.length;
        const isAsLong = { path: more === 0, greedy: more > 0, prefix: more >= 0 }[end];
        return method !== 'PUT' && isAsLong && segments.every((one, i) => one === '{}' || one === called[i]);
      };
      const [best] = routes.filter(takes).sort((a, b) => rank(a).localeCompare(rank(b)));
      const router = createRouter([{ routes: routes.map(written) }]);
      expect(router('GET', `/${called.join('/')}`)?.route).toEqual(best && written(best));
    }),
    { numRuns: 2000 },
  );
});

test('a HEAD takes its own route, or else that of GET, before one for ANY', () => {
  const methodFor = (...methods) =>
    createRouter([{ routes: methods.map((method) => ({ method, path: '/a' })) }])('HEAD', '/a')?.route.method;
  expect([methodFor('ANY', 'GET', 'HEAD'), methodFor('ANY', 'GET'), methodFor('PUT')]).toEqual([
    'HEAD',
    'GET',
    undefined,
  ]);
});

test('finding one of 10,000 routes looks at none of them', () => {
  let looks = 0;
  const watched = (route) => new Proxy(route, { get: (own, key) => ++looks && own[key] });
  const routes = Array.from({ length: 10_000 }, (_, i) => watched({ method: 'GET', path: `/r${i}/{id}` }));
  const router = createRouter([{ routes }]);
  looks = 0;
  expect([router('GET', '/r9999/7').route === routes[9999], looks]).toEqual([true, 0]);
});
