import type { Resource } from '../config/resource.ts';
import { type Call, type Reply, replyOf, succeeded } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import { headerOf } from '../http/headers.ts';
import { isBelow, normalPath, pathOf, withoutTrailingSlash } from '../http/uri.ts';
import { rawJsonOf } from '../json/body.ts';
import { scalarOf } from '../json/raw.ts';
import type { Clock } from '../ports/clock.ts';
import { createdBy, idIn, inCollection, isMemberOf } from '../routing/address.ts';
import type { Router } from '../routing/router.ts';
import { StepFailed } from './step.ts';
import { signOfOld } from './undo/conventions.ts';
import { writtenIn } from './undo/document.ts';
import { type Plan, readingOf } from './undo/plan.ts';
import { needsBefore, planCall } from './undo/plan-call.ts';
import { planCreate } from './undo/plan-create.ts';
import { planUpdate } from './undo/plan-update.ts';
import { namedBy, type UndoRule } from './undo/rule.ts';
import { guarded, isAbsent, type Snapshot, type Snapshots, showsAllOf, showsTheSame } from './undo/snapshot.ts';
import { fieldsIn } from './undo/verification.ts';

/** What is known of a write that has succeeded. */
export interface Finding extends Plan {
  /** What it made or changed. */
  readonly address: string | undefined;
  /** Those of its parameters that belong to that address. */
  readonly parameters: readonly string[];
}

export interface ObservationPorts {
  readonly router: Router;
  readonly clock: Clock;
  readonly snapshots: Snapshots;
  /** The paths that the unit has seen to exist, and those at which a POST of it was answered with 201. */
  readonly seen: { readonly existing: Set<string>; readonly creating: Set<string> };
}

/** Looks at a resource before and after one write, and works out how to undo it. */
export class Observation {
  readonly #part: string;
  readonly #call: Call;
  readonly #rule: UndoRule;
  readonly #ports: ObservationPorts;
  /** If the resource was there. */
  #before: Snapshot | undefined;
  /** What the GET showed with all the write's parameters. */
  #whole: Reply | undefined;
  #sentAt = 0;

  constructor(part: string, call: Call, rule: UndoRule, ports: ObservationPorts) {
    this.#part = part;
    this.#call = call;
    this.#rule = rule;
    this.#ports = ports;
  }

  /** Resolves to the call to send. It throws if the write must not go out. */
  async before(): Promise<Call> {
    const [call, rule, { snapshots, clock }] = [this.#call, this.#rule, this.#ports];
    const isCreate = call.method === 'POST' && rule.match?.isCreate !== false;
    if (isCreate) await this.#lookForKey();
    const needsSnapshot = !isCreate && (rule.kind === 'snapshot' || (rule.kind === 'call' && needsBefore(rule.undo)));
    if (needsSnapshot) {
      const whole = await snapshots.take(pathOf(call.uri));
      const isNew = call.method === 'PUT' && whole.reply.status === 404 && !whole.reply.fault;
      if (!isNew && !succeeded(whole.reply)) throw new StepFailed(this.#part, snapshots.callFor(whole), whole.reply);
      if (!isNew) [this.#whole, this.#before] = [whole.reply, await snapshots.narrowed(whole)];
      if (
        call.method === 'PATCH' &&
        !fieldsIn(whole.reply, readingOf(call, rawJsonOf(whole.reply), rule.match?.resource))
      ) {
        const fault = new Fault(
          502,
          'the GET before the PATCH shows no such JSON object as the PATCH changes, so it could not be undone',
        );
        throw new StepFailed(this.#part, snapshots.callFor(whole), replyOf(fault));
      }
    }
    this.#sentAt = clock.now();
    return this.#before && !isCreate ? guarded(call, this.#before.reply) : call;
  }

  /** `record` hears what can be said from the reply alone, in case no GET gets to say more. */
  async after(reply: Reply, record: (finding: Finding) => Promise<void>): Promise<Finding> {
    const [call, { router, snapshots }] = [this.#call, this.#ports];
    const { address, isGuess = false } =
      call.method === 'POST' ? (createdBy(call, reply, router) ?? {}) : { address: pathOf(call.uri) };
    const before =
      this.#before && address && normalPath(address) === normalPath(this.#before.path) ? this.#before : undefined;
    const planner = this.#plannerFor(reply, address, isGuess, before?.reply);
    const parameters = before?.parameters ?? snapshots.parameters;
    if (typeof planner === 'string') return { address, parameters, problem: planner };
    if (address === undefined) return { address, parameters, ...planner(undefined) };

    await record({ address, parameters: snapshots.parameters, ...planner(undefined) });
    const after = await (before
      ? snapshots.take(before.path, parameters)
      : snapshots.takeEitherSpelling(address, isGuess));
    // The parameters that made no difference before may have chosen between two copies that were alike.
    if (before && parameters.length < snapshots.parameters.length && showsTheSame(after.reply, before.reply)) {
      const whole = await snapshots.take(before.path);
      if (succeeded(whole.reply) && !showsAllOf(before.reply, whole.reply)) {
        // What the other copy has in addition must not be written to this one.
        const own = this.#plannerFor(reply, address, isGuess, this.#whole);
        if (typeof own !== 'string') return { address: whole.path, parameters: whole.parameters, ...own(whole.reply) };
      }
    }
    return { address: after.path, parameters: after.parameters, ...planner(after.reply) };
  }

  /** A POST that names its own key may overwrite what has that key. */
  async #lookForKey(): Promise<void> {
    const [call, { match }, { snapshots }] = [this.#call, this.#rule, this.#ports];
    const id = match || this.#rule.kind !== 'snapshot' ? undefined : scalarOf(idIn(rawJsonOf(call)));
    const address = match
      ? namedBy(call, match)
      : id && !/^\.+$/.test(id)
        ? inCollection(pathOf(call.uri), id)
        : undefined;
    if (address === undefined) return;
    const found = await snapshots.takeEitherSpelling(address, !match);
    if (succeeded(found.reply) && match)
      throw new StepFailed(
        this.#part,
        call,
        replyOf(new Fault(409, `${this.#part}: ${address} is taken, and a POST could overwrite it`)),
      );
    if (succeeded(found.reply)) this.#before = found;
    // Not knowing is no reason to think that the key is free.
    else if (found.reply.status >= 500 && found.reply.status !== 501)
      throw new StepFailed(this.#part, snapshots.callFor(found), found.reply);
  }

  /** What makes the plan from the GET after the write, or else why there is none. */
  #plannerFor(
    reply: Reply,
    address: string | undefined,
    isGuess: boolean,
    before: Reply | undefined,
  ): string | ((after: Reply | undefined) => Plan) {
    const [call, rule, { router }] = [this.#call, this.#rule, this.#ports];
    if (rule.kind !== 'snapshot' && rule.kind !== 'call') return rule.problem;
    if (reply.status === 202 && call.method !== 'POST') return 'the service has accepted it, and may do it at any time';
    // FHIR's conditional create has found its match, and written nothing.
    if (call.method === 'POST' && reply.status === 200 && headerOf(call.headers, 'if-none-exist')) return () => ({});
    const resource = rule.match?.resource;
    if (resource && rule.match?.isCreate && !hasCreated(reply, resource))
      return `it was answered with ${reply.status}, and createdStatus is ${resource.createdStatus}, so what it found is kept`;

    // A PUT that has made its resource is undone as a POST is.
    const isPutCreate = call.method === 'PUT' && !before && (rule.kind === 'snapshot' || needsBefore(rule.undo));
    const undo = isPutCreate ? resource?.undo?.POST : rule.kind === 'call' ? rule.undo : undefined;
    if (typeof undo === 'string') return `it has made the resource, and undo.POST is "${undo}"`;
    if (resource && undo) return (after) => planCall({ call, resource, undo, reply, address, before }, after);

    if (before) {
      return (after) =>
        after && isAbsent(after)
          ? { problem: 'a GET after it found nothing at that address' }
          : planUpdate({ call, resource, before }, after && succeeded(after) ? after : undefined);
    }
    if (
      address === undefined ||
      (call.method === 'POST' && !resource && !isMadeBy(address, pathOf(call.uri), reply.status))
    )
      return 'the POST made nothing that can be deleted';
    const service = router(call.method, call.uri)?.service;
    if (router('DELETE', address)?.service !== service)
      return `the routes to undo it do not lead to service "${service?.name}"`;

    const mayBeOld = !resource && call.method === 'POST';
    return (after) => {
      const sign = mayBeOld ? this.#signOfOld(address, reply, after) : undefined;
      if (sign) return { problem: `it may only have found that resource, which is kept: ${sign}` };
      // The 404 before a PUT may only have meant that nothing there can be read.
      if (call.method === 'PUT' && reply.status !== 201 && !(after && succeeded(after)))
        return { problem: 'no GET shows the resource, so its old state is unknown' };
      return planCreate({ call, resource, reply, isGuess }, after);
    };
  }

  #signOfOld(address: string, reply: Reply, after: Reply | undefined): string | undefined {
    const [call, { seen, clock }] = [this.#call, this.#ports];
    if (reply.status !== 201 && seen.existing.has(normalPath(address))) return 'it was there earlier in the unit';
    if (reply.status !== 201 && seen.creating.has(normalPath(call.uri)))
      return `the service answered ${reply.status}, and 201 to another POST there`;
    const sent = writtenIn(rawJsonOf(call)) ?? new Map();
    const documents = [reply, ...(after && succeeded(after) ? [after] : [])].flatMap((shown) =>
      [[], readingOf(call, rawJsonOf(shown), undefined).view].map((view, depth, views) => ({
        fields: fieldsIn(shown, { view }),
        isEnvelope: depth === 0 && views[1]?.length,
      })),
    );
    const field = documents
      .map(
        ({ fields, isEnvelope }) =>
          fields && signOfOld(isEnvelope ? new Map() : sent, fields, reply, this.#sentAt, clock.now()),
      )
      .find(Boolean);
    return field && `see its "${field}"`;
  }
}

/** Asked to leave the body out, OData answers 204 in place of 201. */
const hasCreated = ({ status, headers }: Reply, { createdStatus }: Resource): boolean =>
  status === createdStatus ||
  (status === 204 && createdStatus === 201 && /return=minimal/i.test(headerOf(headers, 'preference-applied') ?? ''));

/** An action such as `POST /orders/7/submit` may point at a resource that was there before. That must never be deleted. */
function isMadeBy(address: string, posted: string, status: number): boolean {
  if (isMemberOf(address, posted)) return true;
  return status === 201 && !isBelow(posted, address) && withoutTrailingSlash(address) !== withoutTrailingSlash(posted);
}
