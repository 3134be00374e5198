import { type Call, NO_BODY, type Reply, replyOf, succeeded } from '../http/call.ts';
import { Fault, messageOf } from '../http/errors.ts';
import { isRead } from '../http/forwarding.ts';
import { type HeaderList, withHeader } from '../http/headers.ts';
import { isBelow, nameOf, parametersOf, pathOf, uriOf, withoutTrailingSlash } from '../http/uri.ts';
import { addressOf, type Done, isMemberOf } from '../routing/address.ts';
import type { Router } from '../routing/router.ts';
import { Lease } from './journal/lease.ts';
import type { Restore, Write } from './journal/record.ts';
import type { Remainder } from './step.ts';
import { maskCandidatesIn, maskedAmong } from './undo/masked-values.ts';
import { rollBack, type UnitPorts } from './undo/rollback.ts';
import { digestFor, etagOf, guarded, isStrong, restoreOf, sideHeaders, sideQuery } from './undo/snapshot.ts';
import { marksOf } from './undo/verification.ts';

/** Ends a unit's steps. */
export class StepFailed extends Error {
  constructor(
    readonly part: string,
    readonly call: Call,
    readonly reply: Reply,
  ) {
    super(`${part} failed`);
  }
}

/** What a GET showed just before a write, and how to bring that back. */
interface Before {
  readonly reply: Reply;
  readonly restore: Restore;
}

/** Undoing gets half the time that a unit starts with, up to this much. */
const MAX_RESERVED_MS = 30_000;

/** A run of writes that are journalled before they are sent, and can be undone until they are committed. */
export class Unit {
  readonly id: string;
  readonly #ports: UnitPorts & { readonly router: Router };
  readonly #first: Call;
  readonly #signal: AbortSignal;
  readonly #lease: Lease;
  readonly #stepsDeadline: number;
  /** The callers' credentials stay here, in memory. */
  readonly #calls = new Map<Write, Call>();
  #unsaved = false;

  constructor(first: Call, signal: AbortSignal, ports: UnitPorts & { readonly router: Router }) {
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
      writes: [],
    };
    this.#lease = new Lease(ports, { version: 1, state: 'running', ...record });
  }

  /** Throws unless the call succeeds. */
  async perform(part: string, call: Call): Promise<Done> {
    if (!isRead(call)) return this.#write(part, call);
    return { reply: expectSuccess(part, call, await this.read(call)), address: pathOf(call.uri) };
  }

  async read(call: Call): Promise<Reply> {
    // If the process dies during this wait, recovery should know how the last write ended.
    if (this.#unsaved) await this.#save().catch(() => {});
    return this.#send(call);
  }

  /** Throws if the journal cannot record the success, as recovery would then undo it. */
  async commit(): Promise<void> {
    if (!this.#lease.isTaken) return;
    await this.#lease.finish().catch((error: unknown) => {
      throw new StepFailed('the commit', this.#first, this.#journalFailed(error));
    });
  }

  async rollBack(): Promise<Remainder[]> {
    if (!this.#lease.isTaken) return [];
    if (this.#unsaved) await this.#save().catch(() => {});
    const { scope, deadline } = this.#first;
    const accessFor = async (write: Write) => {
      const { headers, uri } = this.#calls.get(write) ?? this.#first;
      return { headers: uncompressed(sideHeaders(headers)), query: sideQuery(uri) };
    };
    return rollBack({ lease: this.#lease, scope, deadline, accessFor }, this.#ports);
  }

  async #write(part: string, asked: Call): Promise<Done> {
    const { record } = this.#lease;
    const { method, uri } = asked;
    const path = pathOf(uri);
    const look: Call = {
      ...asked,
      method: 'GET',
      uri: path + sideQuery(uri),
      headers: sideHeaders(asked.headers),
      body: NO_BODY,
    };
    const before = method === 'PATCH' || method === 'PUT' ? await this.#lookBefore(part, asked, look) : undefined;
    const call = before ? guarded(asked, before.reply) : asked;

    const service = this.#ports.router(method, uri)?.service;
    const write: Write = {
      part,
      service: service?.name ?? '',
      method,
      path,
      ...recoveryContextOf(look, service?.recoveryContext ?? []),
      resource: method === 'POST' ? undefined : path,
      problem: 'its outcome is unknown',
    };
    const forget = (): void => {
      record.writes.pop();
    };
    record.writes.push(write);
    this.#calls.set(write, call);
    await this.#save().catch((error: unknown) => {
      forget();
      throw new StepFailed(part, call, this.#journalFailed(error));
    });

    const reply = await this.#send({ ...call, role: 'write' });
    if (!succeeded(reply) && !mayHaveApplied(reply)) forget();
    this.#unsaved = true;
    expectSuccess(part, call, reply);

    const address = addressOf(call, reply, this.#ports.router);
    Object.assign(write, { problem: undefined }, await this.#howToUndo(call, reply, address, before, look));
    this.#unsaved = true;
    return { reply, address };
  }

  /** Nothing, if a PUT is about to create the resource. */
  async #lookBefore(part: string, call: Call, look: Call): Promise<Before | undefined> {
    const reply = await this.read(look);
    if (call.method === 'PUT' && reply.status === 404 && !reply.fault) return undefined;
    const restore = restoreOf(call, expectSuccess(part, look, reply));
    if (restore) return { reply, restore };
    throw new StepFailed(
      part,
      look,
      replyOf(
        new Fault(
          502,
          'the GET before the PATCH shows no such JSON object as the PATCH changes, so it could not be undone',
        ),
      ),
    );
  }

  async #howToUndo(
    call: Call,
    reply: Reply,
    address: string | undefined,
    before: Before | undefined,
    look: Call,
  ): Promise<Partial<Write>> {
    if (call.method === 'DELETE') return { problem: 'a DELETE cannot be undone' };
    if (reply.status === 202 && call.method !== 'POST')
      return { problem: 'the service has accepted it, and may do it at any time' };
    if (call.method === 'POST') {
      const made = address !== undefined && isNew(address, pathOf(call.uri), reply.status);
      return made
        ? { resource: address, undo: { kind: 'delete', marks: marksOf(call, reply) } }
        : { problem: 'the POST made nothing that can be deleted' };
    }
    if (!before) {
      // The 404 before may only have meant that nothing there can be read.
      const made = reply.status === 201 || succeeded(await this.#send(look));
      return made
        ? {
            undo: {
              kind: 'delete',
              marks: marksOf(call, reply),
              etag: isStrong(etagOf(reply)) ? etagOf(reply) : undefined,
            },
          }
        : { problem: 'no GET shows the resource, so its old state is unknown' };
    }
    const { restore } = before;
    const candidates = maskCandidatesIn(before.reply, call, restore);
    const isTagged = isStrong(etagOf(reply));
    // A write's own reply may show a secret, just once, that no GET does.
    const seen = isTagged && reply.body.length > 0 && candidates.length === 0 ? reply : await this.#send(look);
    const after = succeeded(seen) && (!isTagged || etagOf(seen) === etagOf(reply)) ? seen : reply;
    const masked = maskedAmong(candidates, seen, restore.view);
    return { undo: { ...restore, masked, etag: etagOf(reply) ?? etagOf(after), digest: digestFor(restore, after) } };
  }

  #send(call: Call): Promise<Reply> {
    const headers = uncompressed(call.headers);
    return this.#ports.send({ ...call, headers, deadline: this.#stepsDeadline, streamed: false }, this.#signal);
  }

  async #save(): Promise<void> {
    await this.#lease.save();
    this.#unsaved = false;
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

function recoveryContextOf(
  { uri, headers }: Call,
  names: readonly string[],
): Pick<Write, 'query' | 'headers' | 'hadMoreQuery'> {
  const isKept = (name: string): boolean => names.some((kept) => kept.toLowerCase() === name.toLowerCase());
  const all = parametersOf(uri);
  const parameters = all.filter((parameter) => isKept(nameOf(parameter)));
  return {
    query: uriOf('', parameters),
    headers: headers.filter(([name]) => isKept(name)),
    hadMoreQuery: parameters.length < all.length,
  };
}

/** A compressed reply may have an ETag of its own, which If-Match would not accept. */
const uncompressed = (headers: HeaderList): HeaderList => withHeader(headers, 'Accept-Encoding', undefined);

function expectSuccess(part: string, call: Call, reply: Reply): Reply {
  if (succeeded(reply)) return reply;
  throw new StepFailed(part, call, reply);
}

/** 502 and 504 come from a proxy that lost track of the write. 302 and 303 are how some services say "done". */
const mayHaveApplied = ({ status, fault }: Reply): boolean =>
  fault ? fault.outcome === 'unknown' : [302, 303, 502, 504].includes(status);

/** An action such as `POST /orders/7/submit` may point at a resource that was there before. That must never be deleted. */
function isNew(address: string, posted: string, status: number): boolean {
  if (isMemberOf(address, posted)) return true;
  return status === 201 && !isBelow(posted, address) && withoutTrailingSlash(address) !== withoutTrailingSlash(posted);
}
