import { NO_BODY, type Reply, succeeded } from '../../http/call.ts';
import { FIELD_VALUE, type HeaderList, headerBytes, headerOf, withHeader, withoutHeaders } from '../../http/headers.ts';
import { parametersOf, pathOf, percentEncode, uriOf } from '../../http/uri.ts';
import { rawJsonOf } from '../../json/body.ts';
import { fieldsOf, type RawJson, rawAt, rawObjectOf, scalarOf } from '../../json/raw.ts';
import { otherSpelling, redirectsToOtherSpelling } from '../../routing/address.ts';
import { valueAt } from '../../routing/resource.ts';
import type { Reading } from '../journal/record.ts';
import { WRAPPED, withFieldsAt, wrapperOf } from './document.ts';
import { isAbsent, preferringJson, readParameters } from './snapshot.ts';
import { etagOf } from './verification.ts';

/** Why a write is not undone. `soon` is worth another try at once, `later` one by recovery, and `final` needs a person. */
export class NotUndone extends Error {
  constructor(
    problem: string,
    readonly retry: 'soon' | 'later' | 'final',
    readonly isOvertaken = false,
  ) {
    super(problem);
  }
}

/** The service has found the undo's body invalid. */
export class Refused extends NotUndone {}

export const overtaken = (): NotUndone =>
  new NotUndone('someone else has changed the resource since, and that change is kept', 'final', true);

/** Adds the access that the undo has. */
export type SendUndo = (method: string, uri: string, headers: HeaderList, body: Buffer) => Promise<Reply>;

interface UndoWrite {
  readonly method: string;
  /** If it is not the resource's own. */
  readonly uri?: string;
  readonly type?: string;
  readonly body?: Buffer | undefined;
  /** The key under which the body is sent. */
  readonly root?: string | undefined;
}

const isPassing = (status: number): boolean => status >= 500 || [408, 409, 423, 425, 429].includes(status);

/** Reads and writes the resource that is being undone, over all the attempts at that. */
export class ResourceClient {
  /** A write of an earlier attempt may have taken effect. */
  mayHaveWritten = false;
  #path: string;
  #mayRespell = true;
  readonly #reading: Reading;
  readonly #send: SendUndo;

  constructor(path: string, reading: Reading, send: SendUndo) {
    this.#path = path;
    this.#reading = reading;
    this.#send = send;
  }

  tryRead(): Promise<Reply> {
    return preferringJson((headers) => this.#toResource('GET', readParameters(this.#reading.read), headers, NO_BODY));
  }

  async read(): Promise<Reply> {
    return this.expectDone('GET', await this.tryRead());
  }

  /** Writes on the condition that the resource is still as `current` shows it. Throws unless that is done. */
  async write({ method, uri, type, body, root }: UndoWrite, current: Reply | undefined): Promise<void> {
    const { field, query, header } = this.#reading.version ?? {};
    const isOwn = uri === undefined || pathOf(uri) === this.#path;
    const etag = current && isOwn ? etagOf(current) : undefined;
    const version = await this.#versionIn(current);
    const text = scalarOf(version);

    let headers = withHeader(body && type ? [['Content-Type', type]] : [], 'If-Match', etag);
    if (header && text !== undefined && FIELD_VALUE.test(text))
      headers = withHeader(headers, header, headerBytes(text));
    const parameters = [
      ...parametersOf(uri ?? ''),
      ...(query && text !== undefined ? [`${query}=${percentEncode(text)}`] : []),
    ];
    const bare = body && field && version ? withVersion(body, field, version) : (body ?? NO_BODY);
    const content = root === undefined ? bare : Buffer.from(rawObjectOf([[root, bare.toString()]]));
    const send = (): Promise<Reply> =>
      isOwn
        ? this.#toResource(method, parameters, headers, content)
        : this.#send(method, uriOf(pathOf(uri), parameters), headers, content);

    let reply = await send();
    // Some services want their weak ETags in If-Match. Others follow HTTP, by which a weak one never matches.
    if (reply.status === 412 && headerOf(headers, 'if-match')?.startsWith('W/') && etagOf(await this.read()) === etag) {
      headers = withoutHeaders(headers, /^if-match$/i);
      reply = await send();
    }
    // CouchDB answers 412 for reasons of its own, too.
    if (reply.status === 412 && etag !== undefined && etagOf(await this.tryRead()) === etag)
      throw new NotUndone(`the ${method} to undo it failed: the service answered 412`, 'final');
    this.mayHaveWritten ||= succeeded(reply) || (reply.status >= 500 && reply.fault?.outcome !== 'never-sent');
    this.expectDone(method, reply);
  }

  expectDone(method: string, reply: Reply): Reply {
    if (succeeded(reply) && reply.status !== 202) return reply;
    throw this.failure(method, reply);
  }

  failure(method: string, reply: Reply): NotUndone {
    const { status, fault } = reply;
    if (status === 202) return new NotUndone(`the service has accepted the ${method}, but not yet done it`, 'final');
    if (status === 412) return overtaken();
    if (isAbsent(reply)) return new NotUndone(`the ${method} found nothing at that address`, 'final');
    const Failure = !fault && (status === 400 || status === 422) ? Refused : NotUndone;
    return new Failure(
      `the ${method} to undo it failed: ${fault?.message ?? `the service answered ${status}`}`,
      isPassing(status) ? 'soon' : 'later',
    );
  }

  async #versionIn(current: Reply | undefined): Promise<RawJson | undefined> {
    const { version, view } = this.#reading;
    const shown = version && (current ?? (await this.tryRead()));
    if (!shown || !succeeded(shown)) return undefined;
    return version.field ? valueAt(rawAt(rawJsonOf(shown), view), version.field) : JSON.stringify(etagOf(shown));
  }

  async #toResource(method: string, parameters: readonly string[], headers: HeaderList, body: Buffer): Promise<Reply> {
    const reply = await this.#send(method, uriOf(this.#path, parameters), headers, body);
    if (!this.#mayRespell || !redirectsToOtherSpelling(reply, this.#path)) return reply;
    this.#mayRespell = false;
    this.#path = otherSpelling(this.#path);
    return this.#toResource(method, parameters, headers, body);
  }
}

function withVersion(body: Buffer, field: string, version: RawJson): Buffer {
  const json = rawJsonOf({ headers: [], body });
  if (json === undefined || !fieldsOf(json)) return body;
  const path = [...(wrapperOf(json) ? WRAPPED : []), ...(field.startsWith('@') ? [field] : field.split('.'))];
  return Buffer.from(withFieldsAt(json, path.slice(0, -1), new Map([[path.at(-1) ?? field, version]])));
}
