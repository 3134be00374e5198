import { type Call, type Reply, replyOf, succeeded } from '../http/call.ts';
import { Fault, faultOf, messageOf } from '../http/errors.ts';
import { isRead } from '../http/forwarding.ts';
import { type HeaderList, headerOf, withHeader, withoutHeaders } from '../http/headers.ts';
import { fingerprintOf, KEY_HEADER, withDerivedKey } from '../http/idempotency-key.ts';
import { isBelow, nameOf, normalPath, pathOf, percentDecode, uriOf } from '../http/uri.ts';
import { rawJsonOf } from '../json/body.ts';
import { Lease } from '../ports/lease.ts';
import type { Done } from '../routing/address.ts';
import { checkRule } from './checks.ts';
import { flattened, wrapped } from './flat-bodies.ts';
import { generationOf } from './journal/generations.ts';
import type { UnitRecord, Write } from './journal/record.ts';
import { WriteLog } from './journal/write-log.ts';
import { type Finding, Observation } from './observation.ts';
import { type Remainder, StepFailed } from './step.ts';
import { writtenIn } from './undo/document.ts';
import { digestsOfUnseen, readingOf } from './undo/plan.ts';
import { type Rollback, rollBack, type UnitPorts } from './undo/rollback.ts';
import { undoRuleOf } from './undo/rule.ts';
import { Snapshots, sideHeaders } from './undo/snapshot.ts';

/** Undoing gets half the time that a unit starts with, up to this much. */
const MAX_RESERVED_MS = 30_000;

/** A write that has gone out is looked at even if the client has left, or it could not be undone. */
const NEVER_ABORTED = new AbortController().signal;

/** A run of writes that are journalled before they are sent, and can be undone until they are committed. */
export class Unit {
  readonly id: string;
  readonly #ports: UnitPorts;
  readonly #first: Call;
  readonly #signal: AbortSignal;
  readonly #log: WriteLog;
  readonly #stepsDeadline: number;
  /** The callers' credentials stay here, in memory. */
  readonly #access = new Map<Write, Awaited<ReturnType<Rollback['accessFor']>>>();
  readonly #seen = { existing: new Set<string>(), creating: new Set<string>() };
  #count = 0;

  constructor(first: Call, signal: AbortSignal, ports: UnitPorts) {
    const now = ports.clock.now();
    this.id = ports.clock.uuid();
    this.#ports = ports;
    this.#first = first;
    this.#signal = signal;
    this.#stepsDeadline = first.deadline - Math.min(MAX_RESERVED_MS, (first.deadline - now) / 2);
    const record = {
      id: this.id,
      requestId: first.scope.id,
      startedAt: now,
      owner: '',
      leaseUntil: 0,
      attempts: 0,
      retryAt: 0,
    };
    this.#log = new WriteLog(ports.store, new Lease<UnitRecord>(ports, { version: 2, state: 'running', ...record }));
  }

  /** Throws unless the call succeeds. Only the unit's last write may be one that cannot be undone. */
  async perform(part: string, call: Call, isLastWrite: boolean): Promise<Done> {
    if (isRead(call))
      return { reply: expectSuccess(part, call, await this.read(withoutKey(call))), address: pathOf(call.uri) };
    const flat = flattened(call, this.#ports.router);
    const done = await this.#write(part, await this.authorized(part, flat ?? call), isLastWrite);
    return flat ? { ...done, reply: wrapped(done.reply) } : done;
  }

  /** Throws unless the caller may make this call. Its snapshots and its undo then act under the same grant. */
  async authorized(part: string, call: Call): Promise<Call> {
    const judged = (await this.#ports.authorize?.(call)) ?? call;
    if (judged instanceof Fault) throw new StepFailed(part, call, replyOf(judged));
    return judged;
  }

  async read(call: Call, signal = this.#signal): Promise<Reply> {
    const reply = await this.#send(call, signal);
    if (succeeded(reply) && call.role === undefined) this.#seen.existing.add(normalPath(call.uri));
    return reply;
  }

  /** Throws if the journal cannot record the success, as recovery would then undo it. */
  async commit(): Promise<void> {
    if (!this.#log.lease.isTaken) return;
    await this.#log.finish().catch((error: unknown) => {
      throw new StepFailed('the commit', this.#first, this.#journalFailed(error));
    });
  }

  async rollBack(): Promise<Remainder[]> {
    if (!this.#log.lease.isTaken) return [];
    const { scope, deadline } = this.#first;
    const accessFor: Rollback['accessFor'] = async (write) => this.#access.get(write) ?? { headers: [], query: '' };
    return rollBack({ log: this.#log, scope, deadline, accessFor }, this.#ports);
  }

  async #write(part: string, asked: Call, isLast: boolean): Promise<Done> {
    const { router, clock } = this.#ports;
    const { method } = asked;
    const path = pathOf(asked.uri);
    const rule = undoRuleOf(asked, router);
    try {
      checkRule(rule, part, isLast);
    } catch (error) {
      throw new StepFailed(part, asked, replyOf(faultOf(error)));
    }
    const { name = '', recoveryContext = [] } = router(method, path)?.service ?? {};
    let signal = this.#signal;
    const snapshots = new Snapshots(
      asked,
      (look) => this.read(look, signal),
      rule.match?.resource.read,
      recoveryContext,
    );
    const observation = new Observation(part, asked, rule, { router, clock, snapshots, seen: this.#seen });
    const guarded = await observation.before();
    const fingerprint = fingerprintOf(asked, part);
    const key =
      fingerprint === undefined
        ? undefined
        : {
            fingerprint,
            generation: await generationOf(this.#ports.stats, fingerprint).catch((error: unknown) => {
              throw new StepFailed(part, asked, this.#journalFailed(error));
            }),
          };
    const call = key ? withDerivedKey(guarded, key.fingerprint, key.generation) : guarded;

    const isKept = (key: string): boolean => recoveryContext.some((kept) => kept.toLowerCase() === key.toLowerCase());
    const headers = uncompressed(sideHeaders(asked.headers));
    const write: Write = {
      version: 2,
      index: this.#count++,
      part,
      service: name,
      method,
      path,
      query: '',
      headers: headers.filter(([key]) => isKept(key)),
      resource: method === 'POST' ? undefined : path,
      sent: [...digestsOfUnseen(writtenIn(rawJsonOf(call)), readingOf(call, undefined, rule.match?.resource))],
      refersTo: this.#log.writes.filter((earlier) => refersTo(call, earlier)).map(({ index }) => index),
      key,
      problem: 'its outcome is unknown',
    };
    await this.#log.add(write).catch((error: unknown) => {
      throw new StepFailed(part, call, this.#journalFailed(error));
    });

    const reply = await this.#send({ ...call, role: 'write' }, signal);
    if (!succeeded(reply) && !mayHaveApplied(reply)) await this.#log.remove(write).catch(() => {});
    expectSuccess(part, call, reply);

    // Should the journal fail here, the next write or the commit will find that out.
    const record = async ({ address, parameters, undo, problem }: Finding): Promise<void> => {
      const kept = parameters.filter((parameter) => isKept(nameOf(parameter)));
      const resource = undo || method !== 'POST' ? (address ?? write.resource) : undefined;
      Object.assign(write, {
        resource,
        undo,
        problem,
        query: uriOf('', kept),
        hadMoreQuery: kept.length < parameters.length,
      });
      this.#access.set(write, { headers, query: uriOf('', parameters), grant: call.grant, trace: call.trace });
      await this.#log.save(write).catch(() => {});
    };
    signal = NEVER_ABORTED;
    write.problem = 'it has succeeded, but no GET has shown what it did';
    const finding = await observation.after(reply, record).catch((error: unknown): Finding => {
      if (!(error instanceof Fault)) throw error;
      return {
        address: undefined,
        parameters: [],
        problem: `it has succeeded, but what it did cannot be read: ${error.message}`,
      };
    });
    // The write that is replayed belongs to an earlier request, which may have succeeded.
    if (finding.undo && headerOf(reply.headers, 'idempotent-replayed') === 'true')
      Object.assign(finding, {
        undo: undefined,
        problem: 'the service has replayed an earlier write with its idempotency key, which is kept',
      });
    if (finding.undo || finding.problem) await record(finding);
    else await this.#log.remove(write).catch(() => {});
    if (finding.address) this.#seen.existing.add(normalPath(finding.address));
    if (method === 'POST' && reply.status === 201) this.#seen.creating.add(normalPath(path));
    return { reply, address: finding.address };
  }

  #send(call: Call, signal: AbortSignal): Promise<Reply> {
    const headers = uncompressed(call.headers);
    return this.#ports.send({ ...call, headers, deadline: this.#stepsDeadline, streamed: false }, signal);
  }

  #journalFailed(error: unknown): Reply {
    this.#ports.log('error', 'journal failed', {
      requestId: this.#first.scope.id,
      unitId: this.id,
      error: messageOf(error),
    });
    return replyOf(new Fault('unavailable', 'the journal cannot be written, so the unit cannot go on'));
  }
}

/** Whether a call lies below what an earlier write has made, or has its id or address as a value. */
function refersTo(call: Call, { undo, resource = '' }: Write): boolean {
  if (undo?.kind !== 'delete') return false;
  const id = percentDecode(/([^/(']*)'?\)?\/?$/.exec(resource)?.[1] ?? '').replace(/\W/g, '\\$&');
  return (
    isBelow(pathOf(call.uri), resource) || new RegExp(`[\\s:,[/("']${id}[\\s,\\]}/)"']`).test(call.body.toString())
  );
}

const withoutKey = (call: Call): Call => ({ ...call, headers: withoutHeaders(call.headers, KEY_HEADER) });

/** A compressed reply may have an ETag of its own, which If-Match would not accept. */
const uncompressed = (headers: HeaderList): HeaderList => withHeader(headers, 'Accept-Encoding', undefined);

function expectSuccess(part: string, call: Call, reply: Reply): Reply {
  if (succeeded(reply)) return reply;
  throw new StepFailed(part, call, reply);
}

/** 502 and 504 come from a proxy that lost track of the write. 302 and 303 are how some services say "done". */
const mayHaveApplied = ({ status, fault }: Reply): boolean =>
  fault ? fault.outcome === 'unknown' : [302, 303, 502, 504].includes(status);
