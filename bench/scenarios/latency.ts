import { alternate, elapsedMs, type Finding, ratio } from '../measure.ts';
import type { Rig, Subject } from '../rig.ts';
import { CAP, expansion, forEach, send, submit, type Work } from '../work.ts';

const ROUNDS = 7;

export async function latency(rig: Rig): Promise<Finding[]> {
  const [sheaf, floor] = [await rig.sheaf(), await rig.program('floor')];
  const timed =
    ({ url }: Subject, work: Work) =>
    (): Promise<number> =>
      elapsedMs(() => send(url, work));
  const measurements = {
    batch: timed(sheaf, submit(100, '/wait/50/kb')),
    tree: timed(sheaf, expansion(1000, '/wait/10')),
    // As many turns of the cap as the tree takes. It shows how much of the excess is the service's timer and the machine.
    flat: timed(floor, submit(1020, '/wait/10/kb')),
    each: timed(sheaf, forEach(1000, '/wait/10/kb')),
    thousand: timed(floor, submit(1000, '/wait/10/kb')),
  };
  await alternate(2, measurements);
  const ms = await alternate(ROUNDS, measurements);
  const ideal = (value: number): number[] => Array(ROUNDS).fill(value);
  return [
    ratio('100 calls of 50 ms, against the ideal', ms.batch, ideal((100 / CAP) * 50), 'ms', 1.15),
    // The root, and then ten listings and the documents under the cap.
    ratio('A tree of 1,000 documents of 10 ms, against the ideal', ms.tree, ideal((1 + 1010 / CAP) * 10), 'ms', 1.25),
    ratio('That tree, against as many calls through the floor', ms.tree, ms.flat, 'ms'),
    ratio('A forEach over 1,000 values of 10 ms, against the floor', ms.each, ms.thousand, 'ms', 1.1),
  ];
}
