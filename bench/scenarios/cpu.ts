import { writeFileSync } from 'node:fs';
import { barChart } from '../chart.ts';
import { alternate, cpuPerCall, type Finding, median, ratio } from '../measure.ts';
import type { Rig } from '../rig.ts';
import { bassmaster, expansion, forEach, multipart, submit } from '../work.ts';

const ROUNDS = 11;

export async function peers(rig: Rig): Promise<Finding[]> {
  // Many short rounds, so that all meet the same machine.
  const calls = 3000;
  const subjects = {
    floor: await cpuPerCall(await rig.program('floor'), submit(100), calls),
    sheaf: await cpuPerCall(await rig.sheaf(), submit(100), calls),
    nginx: await cpuPerCall(await rig.nginx(), submit(100), calls),
    raw: await cpuPerCall(await rig.program('raw-sockets'), submit(100), calls),
    bassmaster: await cpuPerCall(await rig.program('bassmaster'), bassmaster(100), calls),
  };
  await alternate(7, subjects);
  const cpu = await alternate(41, subjects);
  const bars = [
    { label: 'Raw socket loop', value: median(cpu.raw) },
    { label: 'nginx with Lua', value: median(cpu.nginx) },
    { label: 'Bare undici loop', value: median(cpu.floor) },
    { label: 'Sheaf', value: median(cpu.sheaf), isOwn: true },
    { label: 'bassmaster', value: median(cpu.bassmaster) },
  ];
  writeFileSync(
    'docs/cpu-per-call.svg',
    barChart(
      'CPU time per call: 100 GETs of 1 KB, 10 at a time',
      'µs',
      bars.sort((a, b) => a.value - b.value),
    ),
  );
  return [
    ratio('CPU per call, against nginx with Lua', cpu.sheaf, cpu.nginx, 'µs', 1.5),
    ratio('CPU per call, against the floor', cpu.sheaf, cpu.floor, 'µs', 1),
    ratio('CPU per call, against the raw socket loop', cpu.sheaf, cpu.raw, 'µs'),
    ratio('CPU per call, against bassmaster', cpu.sheaf, cpu.bassmaster, 'µs', 0.6),
  ];
}

export async function small(rig: Rig): Promise<Finding[]> {
  const subjects = {
    floor: await cpuPerCall(await rig.program('floor'), submit(5), 1500),
    sheaf: await cpuPerCall(await rig.sheaf(), submit(5), 1500),
  };
  await alternate(20, subjects);
  const cpu = await alternate(31, subjects);
  return [ratio('CPU per call in a batch of 5, against the floor', cpu.sheaf, cpu.floor, 'µs', 1.5)];
}

export async function authorizer(rig: Rig): Promise<Finding[]> {
  const work = { ...submit(100), token: `Bearer ${'t'.repeat(200)}` };
  const subjects = {
    open: await cpuPerCall(await rig.sheaf(), work, 3000),
    guarded: await cpuPerCall(await rig.sheaf(rig.guardedConfig), work, 3000),
  };
  await alternate(7, subjects);
  const cpu = await alternate(31, subjects);
  return [ratio('CPU per call, with a cached authorizer against none', cpu.guarded, cpu.open, 'µs', 1.2)];
}

export async function sizes(rig: Rig): Promise<Finding[]> {
  const sheaf = await rig.sheaf();
  const cpu = await alternate(ROUNDS, {
    submit250: await cpuPerCall(sheaf, submit(250)),
    submit1000: await cpuPerCall(sheaf, submit(1000)),
    submit2500: await cpuPerCall(sheaf, submit(2500)),
    parts100: await cpuPerCall(sheaf, multipart(100)),
    parts1000: await cpuPerCall(sheaf, multipart(1000)),
    tree1000: await cpuPerCall(sheaf, expansion(1000)),
    each1000: await cpuPerCall(sheaf, forEach(1000)),
    each10000: await cpuPerCall(sheaf, forEach(10_000)),
    tree10000: await cpuPerCall(sheaf, expansion(10_000)),
  });
  return [
    ratio('CPU per call, 2,500 calls against 250', cpu.submit2500, cpu.submit250, 'µs', 1),
    ratio('CPU per call, 1,000 parts against submit', cpu.parts1000, cpu.submit1000, 'µs', 1.3),
    ratio('CPU per call, 1,000 parts against 100', cpu.parts1000, cpu.parts100, 'µs', 1),
    ratio('CPU per document, a tree of 10,000 against 1,000', cpu.tree10000, cpu.tree1000, 'µs', 1.1),
    ratio('CPU per value, a forEach of 10,000 against 1,000', cpu.each10000, cpu.each1000, 'µs', 1),
  ];
}

export async function routes(rig: Rig): Promise<Finding[]> {
  const withRoutes = async (count: number): Promise<() => Promise<number>> => {
    const routes = Array.from({ length: count }, (_, i) =>
      i % 2 ? { path: `/kb/r${i}/{id}` } : { prefix: `/kb/r${i}` },
    );
    return cpuPerCall(
      await rig.sheaf({ services: [{ name: 'bench', url: rig.serviceUrl, routes }] }),
      submit(100, '/kb/r7'),
    );
  };
  const cpu = await alternate(ROUNDS, { few: await withRoutes(10), many: await withRoutes(10_000) });
  return [ratio('CPU per call, 10,000 routes against 10', cpu.many, cpu.few, 'µs', 1.1)];
}
