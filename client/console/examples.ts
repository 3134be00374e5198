export interface Route {
  readonly method: string;
  readonly path: string;
  readonly isPrefix: boolean;
  readonly isGuarded: boolean;
}

export interface Example {
  readonly title: string;
  readonly hint: string;
  readonly requests: readonly object[];
}

const takes = ({ method }: Route, wanted: string): boolean => method === wanted || method === 'ANY';
const trimmed = (path: string): string => path.replace(/\/$/, '');
const memberRoute = (routes: readonly Route[], collection: string): Route | undefined =>
  routes.find(
    (route) =>
      takes(route, 'GET') &&
      route.path.replace(/\/\{[^/]*\}\/?$/, '') === trimmed(collection) &&
      route.path.includes('{'),
  );

/** The paths that can be read as they are. Those that have a route for their members come first. */
export function collectionsIn(routes: readonly Route[]): string[] {
  const paths = [
    ...new Set(routes.filter((route) => takes(route, 'GET') && !route.path.includes('{')).map(({ path }) => path)),
  ];
  return paths.sort((a, b) => Number(!memberRoute(routes, a)) - Number(!memberRoute(routes, b)));
}

export function examplesFor(routes: readonly Route[], collection: string): Example[] {
  const own = collection.replace(/\?.*/, '');
  const member = (value: string): string => `${trimmed(own)}/${value}${own.length > 1 && own.endsWith('/') ? '/' : ''}`;
  const readable = routes.filter((route) => takes(route, 'GET')).map(({ path }) => path.replace(/\{[^}]*\}/g, '1'));
  const reads = [
    ...new Set([collection, ...readable, ...(readable.length < 3 ? ['1', '2', '3'].map(member) : [])]),
  ].slice(0, 6);
  const writable = routes.filter((route) => takes(route, 'POST'));
  const canWrite = writable.some(
    ({ path, isPrefix }) => trimmed(path) === trimmed(own) || (isPrefix && collection.startsWith(trimmed(path))),
  );
  const examples: Example[] = [
    {
      title: 'A list, and each item',
      hint: 'forEach makes a GET for each value that its path finds in the list. Add "fields" to trim a reply.',
      requests: [
        { id: 'list', method: 'GET', url: collection },
        {
          id: 'items',
          method: 'GET',
          url: member('{value}'),
          dependsOn: ['list'],
          forEach: { in: 'list', path: '$..id' },
        },
      ],
    },
    {
      title: 'Several reads at once',
      hint: 'Calls that do not depend on each other run side by side.',
      requests: reads.map((url, index) => ({ id: `read${index + 1}`, method: 'GET', url })),
    },
    {
      title: 'A write that is undone',
      hint: 'This really writes. The second call is meant to fail, so that Sheaf deletes what the first has made.',
      requests: [
        { id: 'create', atomicityGroup: 'unit', method: 'POST', url: own, body: { name: 'Example' } },
        { id: 'missing', atomicityGroup: 'unit', method: 'GET', url: member('no-such-item') },
      ],
    },
  ];
  return canWrite ? examples : examples.slice(0, -1);
}

/** A field on each line, and what a field holds on that line. */
export function batchText(requests: readonly object[]): string {
  const inline = (value: unknown): string =>
    JSON.stringify(value, null, 1).replace(/\n */g, ' ').replace(/\[ /g, '[').replace(/ \]/g, ']');
  const lines = requests.map((request) =>
    Object.entries(request)
      .map(([name, value]) => `    "${name}": ${inline(value)}`)
      .join(',\n'),
  );
  return `{"requests": [\n  {\n${lines.join('\n  },\n  {\n')}\n  }\n]}`;
}
