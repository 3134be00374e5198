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

/** What a `forEach` goes over. */
interface Source {
  /** Untrimmed. */
  readonly reply: Reply;
  /** If it is a `forEach` itself, where each member was read. */
  readonly uris?: readonly string[];
}

/** The `forEach` requests of one batch. */
export class ForEaches {
  readonly #config: Config;
  readonly #router: Router;
  readonly #sources = new Map<Entry, Source | undefined>();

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

    if (!this.#sources.has(source)) {
      const { learn } = source;
      this.#sources.set(source, undefined);
      source.learn = (done) => {
        learn?.(done);
        if (!source.perform) this.#sources.set(source, { reply: done.reply });
      };
    }
    entry.perform = async (call, { send, clock }, signal) => {
      const values = this.#valuesFor(forEach, call);
      const uris: string[] = [];
      const uriFor = this.#uriMaker(forEach, call);
      const shared = { ...call, headers: withoutHeaders(call.headers, KEY_HEADER) };
      const list = new MemberList(forEach, this.#sources.has(entry), this.#config.limits.maxExpansionBytes);
      const run = async (index: number): Promise<void> => {
        const [value, foundAt] = values[index] ?? ['null', ''];
        const uri = uriFor(value, foundAt);
        if (typeof uri === 'string') uris[index] = uri;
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
      if (this.#sources.has(entry)) this.#sources.set(entry, { reply: list.reply('whole'), uris });
      return list.reply('shown');
    };
  }

  /** Each distinct value, with the URI of the first reply that has it. */
  #valuesFor({ source, path, field }: ForEach, { scope: { stats } }: Call): [RawJson, string][] {
    const { reply, uris } = this.#sources.get(source) ?? {};
    const { uri } = source.bind?.() ?? source.call;
    const json = reply?.body.length ? rawJsonOf(reply) : 'null';
    if (json === undefined) throw new Fault('failedDependency', `not sent: the reply to "${source.id}" is not JSON`);
    const limit = this.#config.limits.expansionSubrequests;
    const values = new Map<RawJson, string>();
    visitPath(json, path, (value, [member]) => {
      if (value !== 'null' && !values.has(value)) values.set(value, uris?.[Number(member)] ?? uri);
      if (stats.subrequests + values.size > limit)
        throw new Fault(
          'invalidField',
          `${field}.forEach: finds more values than the ${limit} that one request may fetch (expansionSubrequests); none was sent`,
        );
    });
    stats.subrequests += values.size;
    return [...values];
  }

  #uriMaker(
    { item, source, field }: ForEach,
    { uri, scope }: Call,
  ): (value: RawJson, foundAt: string) => string | Fault {
    const isLink = item.url.replace(PLACEHOLDER, '') === '';
    const { method } = source.call;
    const resolvers = new Map<string, (link: string) => string>();
    const follow = (link: string, foundAt: string): string => {
      const resolve =
        resolvers.get(foundAt) ??
        linkResolver({ method, uri: foundAt, scope }, this.#config.services, this.#router, `${field}.url`);
      resolvers.set(foundAt, resolve);
      return resolve(link);
    };
    return (value, foundAt) => {
      const text = scalarOf(value);
      // Nothing at the end of `/authors/{value}` would read all the authors.
      if (!text)
        return new Fault(
          'invalidField',
          `${field}.forEach.path: not sent: the value is ${text === '' ? 'empty' : 'an object or an array; for the items of an array, add [*]'}`,
        );
      try {
        if (isLink) return follow(text, foundAt);
        const filled = uri.replace(PLACEHOLDER, () => percentEncode(text));
        return parseUri(filled, `${field}.url`);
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
