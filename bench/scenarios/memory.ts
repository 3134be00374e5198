import { setTimeout as sleep } from 'node:timers/promises';
import { type Finding, median } from '../measure.ts';
import type { Rig } from '../rig.ts';
import { CAP, composite, expansion, forEach, jsonBatch, multipart, open, send, submit, type Work } from '../work.ts';

const MB = 1e6;
const INCLUSION: Work = {
  path: '/kb/1',
  type: 'application/json',
  body: JSON.stringify({ data: { attributes: {} }, included: { Note: [] } }),
};

export async function slowReader(rig: Rig): Promise<Finding[]> {
  const sheaf = await rig.sheaf();
  let [bytes, sinceRest] = [0, 0];
  // It stalls for two seconds, and then reads at most 40 MB a second.
  const reply = await open(sheaf.url, submit(1000, '/mb'));
  await sleep(2000);
  for await (const { length } of reply) {
    bytes += length;
    sinceRest += length;
    if (sinceRest >= MB) sinceRest = await sleep(25, 0);
  }
  if (bytes < 1000 * MB) throw new Error(`only ${bytes} bytes arrived`);
  return [
    {
      what: '1,000 replies of 1 MB to a slow reader, peak resident',
      value: (await sheaf.read()).peakResidentBytes / MB,
      unit: 'MB',
      atMost: 250,
    },
  ];
}

/** Each row has a gateway of its own, and is the highest that its process has been. */
export async function peaks(rig: Rig): Promise<Finding[]> {
  const huge = { ...submit(0), body: JSON.stringify({ requests: [], padding: 'x'.repeat(60 * MB) }) };
  const rows: [what: string, work: Work, status: number, leastBytes: number, atMost: number][] = [
    ['100 replies of 1 MB, JSON', submit(100, '/mb'), 200, 100 * MB, 128],
    ['100 replies of 1 MB, binary', submit(100, '/binary'), 200, 100 * MB, 128],
    ['Ten JSON replies of 9 MB at once', submit(10, '/nine'), 200, 90 * MB, 192],
    ['An expansion of 20,000 members of 1 KB', { path: '/flat/20000?expand=1' }, 200, 20 * MB, 128],
    ['Refusing a submit of 60 MB', huge, 413, 0, 128],
    ['Refusing a listing of 500,000', { path: '/flat/500000?expand=1' }, 400, 0, 128],
  ];
  const findings: Finding[] = [];
  for (const [what, work, status, leastBytes, atMost] of rows) {
    const peaks: number[] = [];
    for (let round = 0; round < 3; round++) {
      const sheaf = await rig.sheaf();
      const reply = await open(sheaf.url, work);
      let bytes = 0;
      for await (const { length } of reply) bytes += length;
      if (reply.statusCode !== status || bytes < leastBytes)
        throw new Error(`${what}: ${reply.statusCode} with ${bytes} bytes`);
      peaks.push((await sheaf.read()).peakResidentBytes / MB);
      await sheaf.stop();
    }
    findings.push({
      what: `${what}, peak resident`,
      value: median(peaks),
      unit: 'MB',
      atMost,
      detail: peaks.map(Math.round).join(', '),
    });
  }
  return findings;
}

export async function soak(rig: Rig): Promise<Finding[]> {
  const hasty = { name: 'hasty', url: rig.serviceUrl, timeoutMs: 5, routes: [{ prefix: '/wait/100' }] };
  const sheaf = await rig.sheaf({ ...rig.guardedConfig, services: [...(rig.guardedConfig.services ?? []), hasty] });
  const lap = [
    submit(500),
    multipart(200),
    multipart(200, '/$batch'),
    jsonBatch(200),
    forEach(300),
    composite(100),
    expansion(500),
    { ...submit(20, '/wait/100/kb'), calls: 0 },
    INCLUSION,
  ];
  let laps = 0;
  /** Each lap has 2,000 calls that succeed, 20 that time out, a unit, and a client that leaves. Each request has a new token. */
  const run = async (calls: number): Promise<void> => {
    for (let done = 0; done < calls; done += 2000) {
      laps++;
      for (const [index, work] of lap.entries()) await send(sheaf.url, { ...work, token: `${laps}-${index}` });
      (await open(sheaf.url, { ...submit(500, '/wait/2/kb'), token: 'leaves' })).destroy();
    }
    // Ends with the pool full, so that two readings compare.
    await send(sheaf.url, { ...submit(100, '/wait/20/kb'), token: 'last' });
  };
  // Long enough to fill the authorizer's cache.
  await run(250_000);
  const before = await sheaf.read('collect');
  await run(1_000_000);
  const after = await sheaf.read('collect');
  const sizes = [before, after].map(({ heapBytes }) => (heapBytes / MB).toFixed(1));
  return [
    {
      what: 'Soak of a million calls, live memory after against before',
      value: after.heapBytes / before.heapBytes,
      unit: '×',
      atMost: 1.1,
      detail: `${sizes[1]} against ${sizes[0]} MB`,
    },
    {
      what: 'Soak of a million calls, sockets open at the end',
      value: after.sockets,
      unit: '',
      atMost: 2 * CAP + 2,
      detail: `${before.sockets} before`,
    },
  ];
}
