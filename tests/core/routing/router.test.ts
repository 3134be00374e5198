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
