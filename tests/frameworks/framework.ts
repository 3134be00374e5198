import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { isDeepStrictEqual } from 'node:util';
import { parse } from 'yaml';
import { managed } from '../support/cleanup.ts';
import { blocksIn } from '../support/docs.ts';
import { startGateway } from '../support/gateway.ts';
import { send } from '../support/http.ts';
import { reply, startService } from '../support/service.ts';
import { COMPOSITE, REFUSED } from '../support/shop.ts';

// Each app shows its storage at `GET /stored`, and seeds it anew at `DELETE /stored`.

async function startApp([program, ...args]) {
  const child = spawn(program, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  managed({ stop: () => child.kill('SIGKILL') && exited });
  const failed = exited.then(([code]) => Promise.reject(new Error(`${args[0]} ended with code ${code}`)));
  const [line] = await Promise.race([once(createInterface(child.stdout), 'line'), failed]);
  return line.replace('listening on ', '');
}

/** The service of that name, as the docs declare it. */
const documented = (name) =>
  blocksIn('yaml')
    .flatMap(({ code }) => parse(code).services ?? [])
    .find((service) => service.name === name && service.resources);

/**
 * Runs each case as a unit whose last write fails: by convention, and with the `resources` that the docs give. A case
 * is a name, its writes, the two verdicts, and perhaps what someone else does `first` or `meanwhile`.
 *
 * - `restored`: the storage is as it was, and Sheaf says "complete".
 * - `kept`: the rollback has changed nothing, and Sheaf says "incomplete".
 * - `refused`: the unit has ended with nothing written.
 * - `unnoticed`: the storage is not as it was, though Sheaf says "complete". The docs must state that limit.
 */
export function describeFramework(name, command, cases) {
  let url;
  let last;
  const gateways = {};
  const direct = (method, path, json) => send(url, path, { method, json });
  const stored = async () => (await direct('GET', '/stored')).json;

  beforeAll(async () => {
    [url, last] = await Promise.all([startApp(command), startService()]);
    const other = { name: 'last', url: last.url, routes: [{ prefix: REFUSED.uri }] };
    const declared = { ...documented(name), url };
    gateways.declared = await startGateway({ services: [declared, other] });
    gateways.convention = await startGateway({ services: [{ ...declared, resources: undefined }, other] });
  });

  async function verdictOf(gateway, writes, { first, meanwhile }) {
    expect((await direct('DELETE', '/stored')).status).toBe(200);
    await first?.(direct);
    const before = await stored();
    let written;
    last.reset(async (_, response) => {
      await meanwhile?.(direct);
      written = await stored();
      reply(response, 422, {});
    });
    const requests = [typeof writes === 'function' ? await writes(direct) : writes, REFUSED].flat();
    const { json } = await gateway.post(COMPOSITE, { requests });
    const after = await stored();

    const isAsBefore = isDeepStrictEqual(after, before);
    if (!written && isAsBefore && json.rollback !== 'incomplete') return 'refused';
    expect(written).not.toEqual(before);
    if (written && json.rollback === 'complete') return isAsBefore ? 'restored' : 'unnoticed';
    return json.rollback === 'incomplete' && isDeepStrictEqual(after, written) ? 'kept' : { json, written, after };
  }

  describe.each(cases.map(([title, writes, verdicts, others = {}]) => [title, writes, verdicts, others]))(
    '%s',
    (_, writes, [byConvention, declared = byConvention], others) => {
      test(`by convention: ${byConvention}`, async () => {
        expect(await verdictOf(gateways.convention, writes, others)).toBe(byConvention);
      });
      test(`declared: ${declared}`, async () => {
        expect(await verdictOf(gateways.declared, writes, others)).toBe(declared);
      });
    },
  );
  return { gateways, direct, stored };
}

export const nodeApp = (name) => [process.execPath, `tests/frameworks/apps/${name}.js`];
