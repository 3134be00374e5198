import { type Call, NO_BODY, type Reply, replyOf, succeeded } from '../http/call.ts';
import { sizeOf } from '../http/chunks.ts';
import { formatError } from '../http/error-response.ts';
import { Fault, faultOf } from '../http/errors.ts';
import type { HeaderList } from '../http/headers.ts';
import { fingerprintOf, keysIn, withDerivedKey } from '../http/idempotency-key.ts';
import { pathOf } from '../http/uri.ts';
import { logCause } from '../ports/log.ts';
import { addressOf, otherSpelling, redirectsToOtherSpelling } from '../routing/address.ts';
import type { Router } from '../routing/router.ts';
import { Scheduler } from '../scheduling/scheduler.ts';
import { replyFor } from '../unit/report.ts';
import type { UnitResult } from '../unit/step.ts';
import type { Batch, Dialect, Entry } from './dialect.ts';
import { type Encoded, output } from './output.ts';
import type { Pipeline } from './pipeline.ts';
import { ResponseBudget } from './response-budget.ts';
import { type Task, tasksOf } from './tasks.ts';

/** Fans a batch out, and streams exactly one result for each of its calls. */
export async function runBatch(
  dialect: Dialect,
  request: Call,
  batch: Batch<Entry>,
  ports: Pipeline,
  signal: AbortSignal,
): Promise<Reply> {
  const { send, runUnit, router, config, clock, log } = ports;
  const { scope } = request;
  const { entries, cap, order } = batch;
  const budget = new ResponseBudget(scope.maxResponseBytes, entries.length, request.body.length, cap);
  const counts = { dialect: dialect.name, calls: entries.length, succeeded: 0, failed: 0 };
  scope.stats.batch = counts;
  scope.semaphore.limit = cap;
  scope.sharedKeys.push(...keysIn(batch.inherited ?? request.headers));

  const tasks = tasksOf(entries);
  for (const { entries: steps } of tasks)
    if (steps[0].unit !== undefined)
      (await import('../unit/checks.ts')).checkUndoable(steps, router, config.limits.maxUnitCalls);
  const decidingTask = batch.unitDecides ? tasks[0] : undefined;
  const decidingUnit = decidingTask && (await scope.semaphore.hold(() => runUnit(decidingTask.entries, signal)));
  const encoding = dialect.encode({ request, config, startedAt: clock.now(), batch, decidingUnit, uuid: clock.uuid });

  const encode = (entry: Entry, reply: Reply, failure?: Encoded['failure']): Encoded => {
    const chunks = encoding.result({
      entry,
      reply: formatError(reply, entry.call, dialect.error),
      finishedAt: clock.now(),
      failure,
    });
    return { entry, failure, status: reply.status, chunks, bytes: sizeOf(chunks) };
  };

  const dropped = ({ entry, status, failure }: Encoded, lack: 'room' | 'time'): Encoded =>
    encode(
      entry,
      replyOf(new Fault('brokenReply', `the service answered ${status}, but the batch's reply has no ${lack} for it`)),
      failure,
    );

  const finish = (entry: Entry, reply: Reply, failure?: Encoded['failure']): Encoded => {
    const encoded = encode(entry, reply, failure);
    const result = budget.take(encoded.bytes) || reply.fault ? encoded : dropped(encoded, 'room');
    counts[result.status < 400 ? 'succeeded' : 'failed']++;
    return result;
  };

  const leaving = (result: Encoded): Encoded => {
    if (budget.leave(result.bytes, request.deadline - clock.now())) return result;
    if (result.status < 400) Object.assign(counts, { succeeded: counts.succeeded - 1, failed: counts.failed + 1 });
    return dropped(result, 'time');
  };

  const finishUnit = (task: Task, result: UnitResult): Encoded[] => {
    task.failed = result.failure !== undefined;
    return task.entries.map((entry) => {
      // A reply that leads with the unit's verdict may show what was undone. In any other, that would pass for success.
      const shown = task === decidingTask && entry !== result.failure?.step ? result.replies.get(entry) : undefined;
      return finish(
        entry,
        shown ?? replyFor(entry, result, dialect.error),
        result.failure && (entry === result.failure.step ? 'cause' : 'sibling'),
      );
    });
  };

  const run = async (task: Task): Promise<Encoded[]> => {
    const [entry] = task.entries;
    if (entry.call.trace)
      for (const { call } of task.entries) Object.assign(call.trace ?? {}, { startedAt: clock.now() });
    try {
      if (task === decidingTask && decidingUnit) return finishUnit(task, decidingUnit);
      if (entry.refusal) throw entry.refusal;
      if (task.needs?.some(({ failed }) => failed))
        throw new Fault('failedDependency', 'not sent: a call that it depends on has failed');
      if (batch.stopsAtError && counts.failed > 0)
        throw new Fault(
          'failedDependency',
          'not sent: an earlier call has failed, and the batch does not prefer continue-on-error',
        );
      if (budget.isFull) throw new Fault('notStarted', "never sent: the batch's reply is full");
      if (entry.unit !== undefined) return finishUnit(task, await runUnit(task.entries, signal));

      let call = entry.bind?.() ?? entry.call;
      const fingerprint = scope.sharedKeys.length > 0 ? fingerprintOf(call, `${task.index} ${entry.id}`) : undefined;
      if (fingerprint) call = withDerivedKey(call, fingerprint);
      let reply = await (entry.perform?.(call, ports, signal) ?? send(call, signal));
      const respelled = entry.reference && !entry.perform && otherSpellingOf(call, reply);
      if (respelled) [call, reply] = [respelled, await send(respelled, signal)];
      task.failed = !succeeded(reply);
      if (entry.learn && !task.failed)
        entry.learn({ reply, address: entry.perform ? undefined : addressIfReadable(call, reply, router) });
      return [finish(entry, reply)];
    } catch (error) {
      const fault = faultOf(error);
      logCause(log, scope.id, fault);
      task.failed = true;
      return task.entries.map((member) => finish(member, replyOf(fault), member === entry ? 'cause' : 'sibling'));
    }
  };

  const results = new Scheduler(
    { order, semaphore: scope.semaphore, signal, clock, run, weigh, after: ({ after }) => after },
    tasks,
  );
  scope.unfinished.push(results.idle);
  const { status, contentType } = encoding;
  const headers: HeaderList = [
    ['Content-Type', contentType],
    ['Cache-Control', 'no-cache'],
    ...(encoding.headers ?? []),
  ];
  const stream = output(results, encoding, leaving);
  if (!(await results.endsAtOnce())) return { status, headers, body: NO_BODY, stream };
  const chunks: Buffer[] = [];
  for await (const chunk of stream) chunks.push(chunk);
  return { status, headers, body: chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks) };
}

const weigh = (results: readonly Encoded[]): number => results.reduce((sum, { bytes }) => sum + bytes, 0);

/** Sheaf has chosen whether a reference's address ends in a slash, so it is Sheaf that follows the service's correction. */
function otherSpellingOf(call: Call, reply: Reply): Call | undefined {
  const path = pathOf(call.uri);
  const isWrong = redirectsToOtherSpelling(reply, path) || (reply.status === 404 && path.endsWith('/'));
  return isWrong ? { ...call, uri: otherSpelling(path) + call.uri.slice(path.length) } : undefined;
}

/** A reply that is nested too deep to be read still stands. Only the calls that refer to it fail. */
function addressIfReadable(call: Call, reply: Reply, router: Router): string | undefined {
  try {
    return addressOf(call, reply, router);
  } catch (error) {
    if (error instanceof Fault) return addressOf(call, { ...reply, body: NO_BODY }, router);
    throw error;
  }
}
