import fc from 'fast-check';
import { parseConfig } from '../../../core/config/parse.ts';
import { Fault } from '../../../core/http/errors.ts';
import { importApi } from '../../../core/import/import.ts';
import {
  ANY,
  API_URL,
  calls,
  compiled,
  exported,
  guardedBy,
  httpRoute,
  imported,
  needs,
  restMethod,
  scheme,
  uri,
  X,
} from './definitions.ts';

const url = fc.constantFrom(undefined, API_URL);

const schema = { allOf: [{ properties: { id: { readOnly: true }, name: {} } }] };
const SAMPLES = [
  exported(
    {
      '/cows/{id}': {
        get: calls('a', needs('users', ['read']), { payloadFormatVersion: '2.0', timeoutInMillis: 40_000 }),
      },
      '/{proxy+}': {
        [ANY]: calls('b', needs('gate')),
        put: calls('b', needs('key')),
        post: calls('c', needs('staff')),
      },
    },
    { [`${X}policy`]: { Statement: [{ Effect: 'Allow', Principal: '*', Action: '*', Resource: '*' }] } },
    {
      gate: scheme({
        type: 'request',
        authorizerUri: uri('auth'),
        identitySource: 'context.path',
        authorizerResultTtlInSeconds: 5,
      }),
    },
  ),
  {
    swagger: '2.0',
    host: 'barn.example',
    basePath: '/v1',
    paths: { '/cows/{id}': { get: { responses: { 200: { schema } } }, put: { parameters: [{ in: 'body', schema }] } } },
  },
  compiled({ Show: restMethod(guardedBy('Staff')), Feed: httpRoute('POST /hay') }),
];

const placesIn = (value) =>
  typeof value === 'object' && value !== null
    ? Object.keys(value).flatMap((key) => [[key], ...placesIn(value[key]).map((rest) => [key, ...rest])])
    : [];

const odd = fc.oneof(
  fc.jsonValue({ maxDepth: 2 }),
  fc.constantFrom(
    { toString: 1 },
    [{ toString: 1 }],
    { $ref: '#/%' },
    { $ref: '#/paths' },
    { Ref: 'Cows' },
    { Ref: 'Cow' },
    1e9,
    30_000.5,
    '',
    'a,b',
  ),
);

/** A good definition with a few of its values, or of its keys, replaced. */
const damaged = fc.constantFrom(...SAMPLES).chain((sample) =>
  fc
    .array(fc.tuple(fc.constantFrom(...placesIn(sample)), odd, fc.boolean()), { minLength: 1, maxLength: 3 })
    .map((changes) => {
      const copy = JSON.parse(JSON.stringify(sample));
      for (const [place, value, isKey] of changes.toSorted(([a], [b]) => b.length - a.length)) {
        const holder = place.slice(0, -1).reduce((within, key) => within[key], copy);
        if (isKey && typeof value === 'string' && !Array.isArray(holder)) holder[`/${value}`] = holder[place.at(-1)];
        else holder[place.at(-1)] = value;
      }
      return copy;
    }),
);

test('any JSON gives a valid config, or a refusal that says what to run', () => {
  fc.assert(
    fc.property(fc.oneof(fc.jsonValue(), { arbitrary: damaged, weight: 9 }), url, (document, given) => {
      let config;
      try {
        ({ config } = importApi(document, given));
      } catch (error) {
        if (!(error instanceof Fault)) throw error;
        expect(error.message).toMatch(/aws apigateway get-export|serverless package/);
        return;
      }
      parseConfig(config);
    }),
    { numRuns: 4000 },
  );
});

const RULES = [
  needs('staff'),
  needs('users', ['read']),
  needs('key'),
  needs('sigv4'),
  needs('lost'),
  { security: 'staff' },
  { [`${X}auth`]: { type: 'AWS_IAM' } },
  { [`${X}request-validator`]: 'body' },
];

const route = fc.record({
  method: fc.constantFrom('get', 'delete', ANY),
  segments: fc.array(fc.constantFrom('a', 'b', '{x}', '{y}', '{x}.pdf'), { maxLength: 2 }),
  isGreedy: fc.boolean(),
  rule: fc.option(fc.constantFrom(...RULES), { nil: undefined, freq: 2 }),
});
const call = fc.tuple(
  fc.constantFrom('get', 'delete'),
  fc.array(fc.constantFrom('a', 'b', 'c', 'c.pdf'), { maxLength: 3 }),
);

/** How closely a route fits a call, as a text that sorts the closest first. Nothing, if it does not fit. */
function fitOf({ method, segments, isGreedy }, [called, parts]) {
  const ranks = segments.map((segment, at) =>
    segment === parts[at] ? 1 : /^\{.\}$/.test(segment) || (segment === '{x}.pdf' && parts[at] === 'c.pdf') ? 2 : 0,
  );
  const isAsLong = isGreedy ? parts.length > segments.length : parts.length === segments.length;
  if (!isAsLong || ranks.includes(0) || ![called, ANY].includes(method)) return undefined;
  return `${ranks.join('')}${isGreedy ? 3 : ''} ${method === ANY ? 2 : 1}`;
}

test('a call that the API guards never reaches a function unguarded', () => {
  const pathOf = ({ segments, isGreedy }) => `/${[...segments, ...(isGreedy ? ['{rest+}'] : [])].join('/')}`;
  const api = fc.uniqueArray(route, { minLength: 1, maxLength: 8, selector: (one) => one.method + pathOf(one) });
  fc.assert(
    fc.property(api, url, fc.array(call, { minLength: 10 }), (routes, given, asked) => {
      const paths = {};
      for (const one of routes) paths[pathOf(one)] = { ...paths[pathOf(one)], [one.method]: calls('app', one.rule) };
      const { reach, outcomes } = imported(exported(paths, { servers: [] }), given);
      expect(outcomes).toHaveLength(routes.length);
      for (const [method, parts] of asked) {
        const fits = routes.map((one) => fitOf(one, [method, parts]));
        const [closest] = fits.filter(Boolean).sort();
        const isGuarded = routes.some(({ rule }, at) => rule && closest && fits[at] === closest);
        if (isGuarded || !closest) expect(reach(method.toUpperCase(), `/${parts.join('/')}`)).not.toBe('open');
      }
    }),
    { numRuns: 1500 },
  );
});
