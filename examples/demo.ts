import { type Call, createClient, type Members } from '../client/index.ts';
import { setUp } from './set-up.ts';

const MS_PER_CELL = 12;
const ROWS = '/orchard/v1/rows';
const HARVESTS = '/orchard/v1/harvests';

const heading = (text: string): void => console.log(`\n${text}\n${'─'.repeat(text.length)}`);

function expectThat(holds: boolean, what: string): void {
  if (!holds) throw new Error(`The demo expected ${what}`);
}

async function showBatch(url: string): Promise<void> {
  const threads = 3;
  const calls: Call[] = [
    { method: 'GET', uri: `${ROWS}/north/alder` },
    { method: 'GET', uri: '/weather?day=tomorrow' },
    { method: 'GET', uri: `${ROWS}/north/birch` },
    { method: 'POST', uri: HARVESTS, body: { tree: 'alder', kilos: 41.5 } },
    { method: 'GET', uri: `${ROWS}/south/cedar` },
    { method: 'GET', uri: `${ROWS}/south/elm` },
    { method: 'GET', uri: `${ROWS}/south/damson` },
  ];
  heading(`One request, ${calls.length} calls to a service and a function, ${threads} at a time`);

  const start = performance.now();
  // The pool slides: the first calls start at once, and each later one when another has ended.
  const starts: number[] = Array(threads).fill(0);
  const bars: string[] = [];
  const statuses: number[] = [];
  for await (const { call, index, status, bodyText } of createClient({ url }).submit(calls, { threads })) {
    const ms = performance.now() - start;
    const label = `${call.method} ${call.uri}`.padEnd(34);
    console.log(`${ms.toFixed(0).padStart(5)} ms  ${label} ${status} ${bodyText}`);
    starts.push(ms);
    const [from = 0, to = 0] = [starts[index] ?? 0, ms].map((time) => Math.round(time / MS_PER_CELL));
    bars[index] = `${label} ${' '.repeat(from)}${'█'.repeat(Math.max(1, to - from))}`;
    statuses[index] = status;
  }
  console.log(`\n${bars.join('\n')}`);
  expectThat(statuses.join() === '200,200,200,201,200,404,200', 'every call but the one for the elm to succeed');
}

async function showForEach(url: string): Promise<void> {
  heading("A list and each item's grower, in one round trip: forEach");
  type Tree = { name: string; grower: number };
  const { trees, growers } = await createClient({ url }).batch<{
    trees: { results: Tree[] };
    growers: Members<{ name: string }>;
  }>({
    trees: { url: '/orchard/v1/trees', fields: 'results(name,grower)' },
    growers: {
      url: '/orchard/v1/growers/{value}',
      forEach: { in: 'trees', path: '$.results[*].grower' },
      fields: 'name',
    },
  });
  console.log(`trees    ${trees.status} ${trees.bodyText}\ngrowers  ${growers.status} ${growers.bodyText}`);
  expectThat(growers.status === 200 && growers.ok && growers.body.length === 4, 'each of the four growers once');
}

async function showExpansion(url: string): Promise<void> {
  heading(`A whole tree in one GET: ${ROWS}?expand=2`);
  const response = await fetch(`${url}${ROWS}?expand=2`);
  console.dir(await response.json(), { depth: null, breakLength: 100 });
  expectThat(response.ok, 'the tree to expand');
}

async function showRollback(url: string): Promise<void> {
  heading('Two writes, all or nothing: the second is refused, so the first is undone');
  const harvests = async (): Promise<string> => (await fetch(url + HARVESTS)).text();
  const before = await harvests();
  const requests = [12, -3].map((kilos) => ({ method: 'post', uri: HARVESTS, body: { tree: 'birch', kilos } }));
  const response = await fetch(`${url}/composite/v1/composite`, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json' },
    body: JSON.stringify({ requests }),
  });
  const { responses, failedPart, rollback } = Object(await response.json());
  const after = await harvests();
  console.log(`before       ${before}
requests[0]  ${responses[0].status} ${JSON.stringify(responses[0].body)}
requests[1]  ${responses[1].status} ${JSON.stringify(responses[1].requestError.error)}
reply        ${response.status} ${JSON.stringify({ failedPart, rollback })}
after        ${after}`);
  expectThat(rollback === 'complete' && after === before, 'the harvests to be as before');
}

const gateway = await setUp(['--port', '0']);
try {
  // The first call to a function loads the AWS SDK, which would dwarf the waterfall.
  await fetch(`${gateway.url}/weather`).then((response) => response.text());
  for (const show of [showBatch, showForEach, showExpansion, showRollback]) await show(gateway.url);
} finally {
  await gateway.stop();
}
