import { createServer, type IncomingMessage, type Server } from 'node:http';
import { json } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const PAGED = /^\/orchard\/v1\/(?:growers|trees)$/;

type Answer = readonly [status: number, body?: object, location?: string];

/** An ordinary REST service that knows nothing of batches. Growers and trees are listed as pages, and all else by names. */
export function orchardService(): Server {
  const documents = new Map<string, object>([
    ['/orchard/v1/rows/north/alder', { fruit: 'apple', planted: 2014 }],
    ['/orchard/v1/rows/north/birch', { fruit: 'pear', planted: 2019 }],
    ['/orchard/v1/rows/south/cedar', { fruit: 'quince', planted: 2008 }],
    ['/orchard/v1/rows/south/damson', { fruit: 'plum', planted: 2021 }],
  ]);
  const growers = ['Ida', 'Jonas', 'Mina', 'Olaf'].map((name, index) => ({
    id: index + 1,
    name,
    since: 2003 + 4 * index,
  }));
  const trees = ['alder', 'birch', 'cedar', 'damson', 'elder', 'fig'].map((name, index) => ({
    id: index + 1,
    name,
    grower: 1 + (index % 4),
  }));
  for (const [name, items] of Object.entries({ growers, trees }))
    for (const item of items) documents.set(`/orchard/v1/${name}/${item.id}`, item);
  const lastIds = new Map([
    ['/orchard/v1/growers', growers.length],
    ['/orchard/v1/trees', trees.length],
  ]);

  function list(path: string): Answer {
    const below = [...documents.keys()].filter((key) => key.startsWith(`${path}/`));
    if (PAGED.test(path))
      return [200, { count: below.length, next: null, results: below.map((key) => documents.get(key)) }];
    const names = new Set(below.map((key) => key.slice(path.length + 1).replace(/\/.*/, '/')));
    if (names.size === 0 && path !== '/orchard/v1/harvests') return [404, { error: `nothing at ${path}` }];
    return [200, { [path.slice(path.lastIndexOf('/') + 1)]: [...names] }];
  }

  async function answer(request: IncomingMessage): Promise<Answer> {
    const path = (request.url ?? '').replace(/\/?(?:\?.*)?$/, '');
    const document = documents.get(path);
    if (request.method === 'GET') return document ? [200, document] : list(path);
    if (request.method === 'DELETE') return documents.delete(path) ? [204] : [404, { error: `nothing at ${path}` }];
    if (request.method !== 'POST') return [405, { error: 'only GET, POST and DELETE' }];

    const fields: { kilos?: unknown } = Object(await json(request).catch(() => ({})));
    if (!PAGED.test(path) && (typeof fields.kilos !== 'number' || fields.kilos <= 0))
      return [422, { error: 'kilos must be above 0' }];
    const created = { ...fields, id: (lastIds.get(path) ?? 0) + 1 };
    lastIds.set(path, created.id);
    documents.set(`${path}/${created.id}`, created);
    return [201, created, `${path}/${created.id}`];
  }

  return createServer(async (request, response) => {
    const [status, body, location] = await answer(request);
    // Takes its time, as a real one would.
    await sleep(40 + Math.random() * 120);
    if (location) response.setHeader('Location', location);
    response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));
  });
}
