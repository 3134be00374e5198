import { type Call, type Reply, succeeded, withFields } from '../../http/call.ts';
import { Fault } from '../../http/errors.ts';
import { headerOf } from '../../http/headers.ts';
import { statusText } from '../../http/status-text.ts';
import { MAX_URI_BYTES, percentDecode } from '../../http/uri.ts';
import { rawJsonOf } from '../../json/body.ts';
import { onAbort } from '../../scheduling/abort.ts';
import { Scheduler } from '../../scheduling/scheduler.ts';
import { allowsStoring, isRedirect, queryWithout, subrequestOf } from './fetch.ts';
import { badResources, type Expansion, entriesIn, membersOf, type Resource, type Root, spend } from './tree.ts';

/** What to make of the tree as it is fetched. */
export interface Visitor<Result> {
  /** May throw a fault to end the walk, or call `reject` to have the document listed among the bad ones. */
  document(resource: Resource, reply: Reply, reject: (problem: string) => void): Result;
  /** `members` is absent at the last level. */
  collection(resource: Resource, entries: readonly string[], members: readonly Resource[] | undefined): Result;
  weigh(result: Result): number;
}

/** Fetches a tree under the request's one cap. A member starts as soon as its own listing is in, whatever its level. */
export class Walk<Result> implements AsyncIterable<Result[]> {
  /** The largest `x-delta` of any listing. */
  delta: bigint | undefined;
  /** No member has forbidden caches to keep it. */
  mayStore = true;

  readonly #expansion: Expansion;
  readonly #root: Root;
  readonly #level: number;
  readonly #visitor: Visitor<Result>;
  readonly #subrequest: Omit<Call, 'uri'>;
  readonly #collectionQuery: string;
  readonly #problems: string[] = [];
  readonly #stop = new AbortController();
  readonly #scheduler: Scheduler<Resource, Result>;

  /** Fetching starts at once, so that this walk is in line for the permit that its caller is about to release. */
  constructor(expansion: Expansion, root: Root, level: number, visitor: Visitor<Result>) {
    const { call, clock, signal } = expansion;
    this.#expansion = expansion;
    this.#root = root;
    this.#level = level;
    this.#visitor = visitor;
    this.#subrequest = subrequestOf(call);
    this.#collectionQuery = queryWithout(call, /^(?:expand|zip|limit|offset)$/);

    const members = this.#open(root.resource, root.entries, root.reply);
    visitor.collection(root.resource, root.entries, members);
    if (signal.aborted) this.#stop.abort();
    const stopListening = onAbort(signal, () => this.#stop.abort());
    const run = (resource: Resource): Promise<Result> => this.#visit(resource);
    const plan = {
      order: 'finished',
      nested: true,
      semaphore: call.scope.semaphore,
      signal: this.#stop.signal,
      clock,
      run,
      weigh: visitor.weigh,
    } as const;
    this.#scheduler = new Scheduler(plan, members ?? []);
    call.scope.unfinished.push(this.#scheduler.idle.then(stopListening));
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Result[]> {
    try {
      yield* this.#scheduler;
      if (this.#stop.signal.aborted) throw new Fault('notStarted', 'the client has left');
      if (this.#problems.length > 0) throw badResources(this.#problems.sort());
    } finally {
      this.#stop.abort();
    }
  }

  async #visit(resource: Resource): Promise<Result> {
    const reply = await this.#fetch(resource);
    this.mayStore &&= allowsStoring(reply);
    const entries = resource.listed ? entriesIn(rawJsonOf(reply), resource.name) : undefined;
    if (!entries) {
      return this.#visitor.document(resource, reply, (problem) =>
        this.#problems.push(`${this.#label(resource)}: ${problem}`),
      );
    }
    const members = this.#open(resource, entries, reply);
    const result = this.#visitor.collection(resource, entries, members);
    this.#scheduler.add(members ?? []);
    return result;
  }

  async #fetch(resource: Resource): Promise<Reply> {
    const { path, listed } = resource;
    const { send } = this.#expansion;
    const query = listed ? this.#collectionQuery : '';
    if (path.length + query.length > MAX_URI_BYTES) {
      throw new Fault(
        'invalidQuery',
        `The tree is deeper than a URI of ${MAX_URI_BYTES} bytes can name. Use a lower expand level`,
      );
    }
    let reply = await send(withFields(this.#subrequest, { uri: path + query }), this.#stop.signal);
    if (listed && isRedirect(reply))
      reply = await send(withFields(this.#subrequest, { uri: `${path}/${query}` }), this.#stop.signal);
    if (succeeded(reply)) return reply;
    const cause = reply.fault?.message ?? `it answered ${reply.status}`;
    const status = isRedirect(reply) ? 502 : reply.status;
    throw new Fault(status, `${statusText(status)}: member '${percentDecode(path)}' failed: ${cause}`);
  }

  #open(collection: Resource, entries: readonly string[], reply: Reply): Resource[] | undefined {
    const delta = headerOf(reply.headers, 'x-delta') ?? '';
    if (/^\d+$/.test(delta) && BigInt(delta) > (this.delta ?? -1)) this.delta = BigInt(delta);
    if (collection.depth >= this.#level) return undefined;
    const where = collection.depth === 0 ? '' : `${this.#label(collection)}/`;
    const members = membersOf(
      collection,
      entries,
      (problem) => this.#problems.push(where + problem),
      this.#expansion.limits.expansionSubrequests,
    );
    spend(this.#expansion, members.length);
    return members;
  }

  #label({ path }: Resource): string {
    return percentDecode(path.slice(this.#root.resource.path.length + 1));
  }
}
