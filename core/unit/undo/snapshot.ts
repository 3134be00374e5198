import { type Call, NO_BODY, type Reply, succeeded } from '../../http/call.ts';
import {
  groupHeaders,
  type HeaderList,
  headerOf,
  mergeHeaders,
  withHeader,
  withoutHeaders,
} from '../../http/headers.ts';
import { KEY_HEADER } from '../../http/idempotency-key.ts';
import { mediaTypeOf } from '../../http/media-type.ts';
import { nameOf, parametersOf, uriOf, withoutParameters } from '../../http/uri.ts';
import { rawJsonOf } from '../../json/body.ts';
import { otherSpelling, redirectsToOtherSpelling } from '../../routing/address.ts';
import { viewOf } from './document.ts';
import { differing, digestsOf, etagOf, isStrong } from './verification.ts';

/** A write's headers as they suit the other writes of its unit: without its body or its conditions. */
export const siblingHeaders = (headers: HeaderList): HeaderList =>
  withoutHeaders(headers, /^(?:content-|if-|range$|prefer$)/i);

/** And as they suit Sheaf's own calls on its behalf: without its idempotency key, too. */
export const sideHeaders = (headers: HeaderList): HeaderList => withoutHeaders(siblingHeaders(headers), KEY_HEADER);

/** Parameters that bring other resources into a reply. */
export const EMBEDS = /^[$_]?(?:expand|embed|include|populate)$/i;
const PROJECTS = /^(?:fields|[$_]?(?:select|elements))(?:\[.*)?$/i;
/** An undo needs these wherever the resource lives. */
const ACCESS = /key|token|secret|auth|^sig|^code$|api.?version|mask$/i;

/** What a GET showed, and where. */
export interface Snapshot {
  readonly path: string;
  /** Those of the write's parameters that it was sent with. */
  readonly parameters: readonly string[];
  readonly reply: Reply;
}

const MAX_TRIALS = 8;

/** Takes the snapshots around one write. */
export class Snapshots {
  /** The write's parameters, but for those that would hide fields from a GET, or add some. */
  readonly parameters: readonly string[];
  readonly #write: Call;
  readonly #send: (call: Call) => Promise<Reply>;
  readonly #read: readonly string[];
  readonly #context: readonly string[];

  /** `read` is the resource's own query, and `context` the service's `recoveryContext`. */
  constructor(write: Call, send: (call: Call) => Promise<Reply>, read: string | undefined, context: readonly string[]) {
    this.#write = write;
    this.#send = send;
    this.#read = readParameters(read);
    this.#context = context.map((name) => name.toLowerCase());
    this.parameters = parametersOf(withoutParameters(withoutParameters(write.uri, EMBEDS), PROJECTS));
  }

  callFor({ path, parameters }: Omit<Snapshot, 'reply'>): Call {
    const uri = uriOf(path, [...parameters, ...this.#read]);
    return {
      ...this.#write,
      method: 'GET',
      uri,
      headers: sideHeaders(this.#write.headers),
      body: NO_BODY,
      role: 'snapshot',
    };
  }

  async take(path: string, parameters = this.parameters): Promise<Snapshot> {
    const call = this.callFor({ path, parameters });
    const reply = await preferringJson((more) => this.#send({ ...call, headers: overlaid(call.headers, more) }));
    // A strict service refuses a GET with parameters that only a write has.
    const needed = parameters.filter((parameter) => this.#isNeeded(parameter));
    const isRefused = (reply.status === 400 || reply.status === 422) && needed.length < parameters.length;
    return isRefused ? this.take(path, needed) : { path, parameters, reply };
  }

  /** Of an address that may have a slash too many at its end, or one too few. */
  async takeEitherSpelling(path: string, isGuess: boolean): Promise<Snapshot> {
    const first = await this.take(path);
    const mayBeOther =
      redirectsToOtherSpelling(first.reply, path) || (isGuess && path.endsWith('/') && first.reply.status === 404);
    return mayBeOther ? this.take(otherSpelling(path)) : first;
  }

  /**
   * The same snapshot with just the parameters that say where the resource lives. Any other, such as a condition, a
   * version or a choice of fields, would mislead the GET after the write. Without it, a GET shows no less.
   */
  async narrowed(whole: Snapshot): Promise<Snapshot> {
    const optional = whole.parameters.filter((parameter) => !this.#isNeeded(parameter));
    const trials = [optional, ...(optional.length > 1 ? optional.slice(0, MAX_TRIALS).map((one) => [one]) : [])];
    let best = whole;
    for (const dropped of trials) {
      const parameters = best.parameters.filter((parameter) => !dropped.includes(parameter));
      if (parameters.length === best.parameters.length) continue;
      const trial = await this.take(whole.path, parameters);
      if (showsAllOf(trial.reply, best.reply)) best = trial;
    }
    return best;
  }

  #isNeeded(parameter: string): boolean {
    return ACCESS.test(nameOf(parameter)) || this.#context.includes(nameOf(parameter).toLowerCase());
  }
}

/** CouchDB answers a client that accepts anything in MIME parts, whose boundary changes each time. */
export async function preferringJson(get: (headers: HeaderList) => Promise<Reply>): Promise<Reply> {
  const first = await get([]);
  if (!mediaTypeOf(first.headers).startsWith('multipart/')) return first;
  const second = await get([['Accept', 'application/json']]);
  return succeeded(second) ? second : first;
}

export const overlaid = (headers: HeaderList, more: HeaderList): HeaderList =>
  mergeHeaders(headers, groupHeaders(more));

export const readParameters = (read: string | undefined): string[] =>
  parametersOf(`?${read?.replace(/^\?/, '') ?? ''}`);

/** Whether `a` shows each field that `b` does, with the same value. It may show more. */
export function showsAllOf(a: Reply, b: Reply): boolean {
  if (!succeeded(a) || !succeeded(b)) return false;
  const reading = { view: viewOf(rawJsonOf(a), []), isDeclared: false, ignored: [], data: [] };
  const shown = digestsOf(b, reading);
  return differing(digestsOf(a, reading), shown).every((name) => !shown.has(name));
}

export const showsTheSame = (a: Reply, b: Reply): boolean => showsAllOf(a, b) && showsAllOf(b, a);

export const isAbsent = ({ status, fault }: Reply): boolean => !fault && (status === 404 || status === 410);

/** Makes a write depend on the resource still being as the GET showed it, or the undo would bring back stale values. */
export const guarded = (call: Call, before: Reply): Call =>
  isStrong(etagOf(before)) && headerOf(call.headers, 'if-match') === undefined
    ? { ...call, headers: withHeader(call.headers, 'If-Match', etagOf(before)) }
    : call;
