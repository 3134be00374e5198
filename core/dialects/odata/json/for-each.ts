import type { Entry } from '../../../batch/dialect.ts';
import type { Config } from '../../../config/schema.ts';
import { type Call, jsonReply, type Reply, replyOf, succeeded } from '../../../http/call.ts';
import { type Chunk, join, sizeOf } from '../../../http/chunks.ts';
import { formatError } from '../../../http/error-response.ts';
import { Fault, faultOf } from '../../../http/errors.ts';
import { withoutHeaders } from '../../../http/headers.ts';
import { KEY_HEADER } from '../../../http/idempotency-key.ts';
import { parseUri, percentEncode } from '../../../http/uri.ts';
import { asJson, rawJsonOf } from '../../../json/body.ts';
import { checkPath, visitPath } from '../../../json/path.ts';
import { type RawJson, scalarOf } from '../../../json/raw.ts';
import type { Router } from '../../../routing/router.ts';
import { Scheduler } from '../../../scheduling/scheduler.ts';
import { odataError } from '../error.ts';
import type { Draft } from '../references.ts';
import type { Trim } from './fields.ts';
import { linkResolver } from './link.ts';
import type { Item } from './schema.ts';

/** A client that builds a `URL` first encodes the braces. */
const PLACEHOLDER = /\{value\}|%7Bvalue%7D/gi;

export interface ForEach {
  readonly item: Item;
  readonly path: string;
  readonly field: string;
  readonly source: Draft;
  /** For each member. */
  readonly trim: Trim | undefined;
}

/** The `forEach` requests of one batch. */
export class ForEaches {
  readonly #config: Config;
  readonly #router: Router;
  /** The untrimmed replies of the calls that they go over. */
  readonly #replies = new Map<Entry, Reply | undefined>();

  constructor(config: Config, router: Router) {
    this.#config = config;
    this.#router = router;
  }

  /** Makes an entry one GET for each value. It throws for a request that cannot be that. */
  add(entry: Draft, forEach: ForEach): void {
    const { item, path, field, source } = forEach;
    const refuse = (problem: string): never => {
      throw new Fault('conflictingFields', `${field}.${problem}`);
    };
    if (item.method !== 'GET') refuse(`method: forEach makes only GETs, got ${item.method}`);
    if (item.atomicityGroup) refuse('forEach: cannot be in an atomicityGroup');
    if (item.url.search(PLACEHOLDER) < 0) refuse('url: must have {value} in it, as in /authors/{value}');
    checkPath(path, `${field}.forEach.path`, '$.results[*].author', 1);

    if (!this.#replies.has(source)) {
      const { learn } = source;
      this.#replies.set(source, undefined);
      source.learn = (done) => {
        learn?.(done);
        if (!source.perform) this.#replies.set(source, done.reply);
      };
    }
    entry.perform = async (call, { send, clock }, signal) => {
      const values = this.#valuesFor(forEach, call);
      const uriFor = this.#uriMaker(forEach, call);
      const shared = { ...call, headers: withoutHeaders(call.headers, KEY_HEADER) };
      const list = new MemberList(forEach, this.#replies.has(entry), this.#config.limits.maxExpansionBytes);
      const run = async (index: number): Promise<void> => {
        const value = values[index] ?? 'null';
        const uri = uriFor(value);
        const reply = uri instanceof Fault ? replyOf(uri) : await send({ ...shared, uri }, signal);
        list.set(index, value, formatError(reply, call, odataError));
      };
      const { semaphore } = call.scope;
      const members = new Scheduler(
        { order: 'finished', nested: true, semaphore, signal, clock, run, weigh: () => 0 },
        [...values.keys()],
      );
      call.scope.unfinished.push(members.idle);
      await semaphore.releaseDuring(members.drained());
      if (signal.aborted) throw new Fault('notStarted', 'the client has left');
      if (this.#replies.has(entry)) this.#replies.set(entry, list.reply('whole'));
      return list.reply('shown');
    };
  }

  #valuesFor({ source, path, field }: ForEach, { scope: { stats } }: Call): RawJson[] {
    const reply = this.#replies.get(source);
    const json = reply?.body.length ? rawJsonOf(reply) : 'null';
    if (json === undefined) throw new Fault('failedDependency', `not sent: the reply to "${source.id}" is not JSON`);
    const limit = this.#config.limits.expansionSubrequests;
    const values = new Set<RawJson>();
    visitPath(json, path, (value) => {
      if (value !== 'null') values.add(value);
      if (stats.subrequests + values.size > limit)
        throw new Fault(
          'invalidField',
          `${field}.forEach: finds more values than the ${limit} that one request may fetch (expansionSubrequests); none was sent`,
        );
    });
    stats.subrequests += values.size;
    return [...values];
  }

  #uriMaker({ item, source, field }: ForEach, { uri }: Call): (value: RawJson) => string | Fault {
    const isLink = item.url.replace(PLACEHOLDER, '') === '';
    const follow = isLink ? linkResolver(source.call, this.#config.services, this.#router, `${field}.url`) : undefined;
    return (value) => {
      const text = scalarOf(value);
      // Nothing at the end of `/authors/{value}` would read all the authors.
      if (!text)
        return new Fault(
          'invalidField',
          `${field}.forEach.path: not sent: the value is ${text === '' ? 'empty' : 'an object or an array; for the items of an array, add [*]'}`,
        );
      try {
        return (
          follow?.(text) ??
          parseUri(
            uri.replace(PLACEHOLDER, () => percentEncode(text)),
            `${field}.url`,
          )
        );
      } catch (error) {
        return faultOf(error);
      }
    };
  }
}

/** The result of a `forEach`, as its members come in. */
class MemberList {
  readonly #members: Record<'shown' | 'whole', Chunk[][]> = { shown: [], whole: [] };
  #bytes = 0;
  #hasFailure = false;

  constructor(
    readonly forEach: ForEach,
    readonly keepsWhole: boolean,
    readonly maxBytes: number,
  ) {}

  set(index: number, value: RawJson, reply: Reply): void {
    const chunksOf = (one: Reply): Chunk[] => [
      `${index > 0 ? ',' : ''}{"value":${value},"status":${one.status},"body":`,
      asJson(one),
      '}',
    ];
    const shown = chunksOf(this.forEach.trim?.(reply) ?? reply);
    const whole = this.keepsWhole && this.forEach.trim ? chunksOf(reply) : shown;
    this.#bytes += sizeOf(whole);
    if (this.#bytes > this.maxBytes)
      throw new Fault(
        'invalidField',
        `${this.forEach.field}.forEach: its results are larger than the limit of ${this.maxBytes} bytes (maxExpansionBytes); ask for fewer values or fields`,
      );
    this.#members.shown[index] = shown;
    this.#members.whole[index] = whole;
    this.#hasFailure ||= !succeeded(reply);
  }

  reply(which: 'shown' | 'whole'): Reply {
    return { ...jsonReply(this.#hasFailure ? 207 : 200, ''), body: join(['[', ...this.#members[which].flat(), ']']) };
  }
}
