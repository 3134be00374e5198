import type { Entry } from '../../batch/dialect.ts';
import type { Call } from '../../http/call.ts';
import { Fault } from '../../http/errors.ts';
import { type Header, headerOf } from '../../http/headers.ts';
import { inUtf8 } from '../../http/media-type.ts';
import { parseUri, withoutTrailingSlash } from '../../http/uri.ts';
import { rawJsonOf } from '../../json/body.ts';
import { STRINGS, scalarOf } from '../../json/raw.ts';
import { below } from '../../routing/address.ts';
import type { Router } from '../../routing/router.ts';
import { baseOf } from './url.ts';

// `$id` stands for what an earlier call of the batch has read, changed or created.

/** An entry while its batch is being decoded. */
export type Draft<E extends Entry = Entry> = { -readonly [Key in keyof E]: E[Key] } & { after: Entry[] };

/** The entry that an id names, if any does. It throws if the referring call may not use that one. */
export type Find = (id: string) => Draft | undefined;

/** OData's own resources, which start with `$` too. */
const SYSTEM_RESOURCE = /^(?:metadata|all|batch|crossjoin(?:\(.*)?|entity|id|root)$/;
const REFERENCE = /^\/?\$([^/?]+)(.*)$/s;
/** The keys whose values are the addresses of other entities, in versions 4 and 2. */
const LINK_KEY = /@(?:odata\.)?(?:bind|id)$|^uri$/;
const COLON = /\s*:/y;

/** The references of one batch. */
export class References {
  readonly #router: Router;
  readonly #base: string;
  readonly #learnt = new Map<Entry, { readonly address: string | undefined; readonly etag: string | undefined }>();
  readonly #targets = new Set<Entry>();

  constructor(request: Call, router: Router) {
    this.#base = baseOf(request);
    this.#router = router;
  }

  /** Has an entry wait for those that its URL, headers and body refer to, and fill them in then. `url` is as it was written. */
  link(entry: Draft, url: string, field: string, find: Find): void {
    const { call } = entry;
    if (!url.includes('$') && !call.body.includes('"$') && !call.headers.some(([, value]) => value.startsWith('$')))
      return;

    let isReferring = false;
    /** With `isMeant`, the text can be nothing but a reference. */
    const referenceIn = (text: string, isMeant: boolean) => {
      const [, id, suffix = ''] = REFERENCE.exec(text) ?? [];
      const step = id === undefined ? undefined : find(id);
      if (id !== undefined && !step && isMeant && !SYSTEM_RESOURCE.test(id))
        throw new Fault(
          'conflictingFields',
          `${field}: refers to "${id}", which must be the id of an earlier request, and in a JSON batch one in its dependsOn`,
        );
      if (!step) return undefined;
      isReferring = true;
      this.#need(entry, step);
      return { step, suffix, id };
    };
    const known = ({ step, id }: { step: Entry; id: string | undefined }, what: 'address' | 'etag'): string => {
      const value = this.#learnt.get(step)?.[what];
      if (value !== undefined) return value;
      const lack = what === 'etag' ? 'no ETag' : 'neither an id nor a Location within its service';
      throw new Fault('failedDependency', `not sent: the reply to "${id}" has ${lack}`);
    };
    /** In a header or a body, an address is as the service itself knows it. */
    const ownAddress = (reference: { step: Entry; id: string | undefined; suffix: string }): string => {
      const address = below(known(reference, 'address'), reference.suffix);
      const root = this.#router('GET', address)?.service.url;
      return (root === undefined ? '' : withoutTrailingSlash(new URL(root).pathname)) + address;
    };

    // o.js and SAP's client put the base before every URL, a reference too.
    const belowBase = call.uri.startsWith(`${this.#base}/$`) ? call.uri.slice(this.#base.length) : '';
    const inUrl = referenceIn(url, true) ?? referenceIn(belowBase, false);
    const inHeaders = new Map(
      call.headers.map(([, value]) => [value, /^\$[^/?]+$/.test(value) ? referenceIn(value, false) : undefined]),
    );
    const json = call.body.includes('"$') ? rawJsonOf(call) : undefined;
    const inBody = new Map<number, NonNullable<typeof inUrl>>();
    let key = '';
    for (const { 0: quoted, index } of json?.matchAll(STRINGS) ?? []) {
      COLON.lastIndex = index + quoted.length;
      if (COLON.test(json ?? '')) key = scalarOf(quoted) ?? '';
      else if (quoted.startsWith('"$') && LINK_KEY.test(key)) {
        const reference = referenceIn(scalarOf(quoted) ?? '', key !== 'uri');
        if (reference) inBody.set(index, reference);
      }
    }
    if (!isReferring) return;

    entry.reference = inUrl;
    entry.fixedPath = inUrl && '';
    entry.bind = (): Call => ({
      ...call,
      uri: inUrl ? parseUri(below(known(inUrl, 'address'), inUrl.suffix), field) : call.uri,
      headers: (inBody.size > 0 ? inUtf8(call.headers) : call.headers).map(([name, value]): Header => {
        const reference = inHeaders.get(value);
        return [name, !reference ? value : /^if-/i.test(name) ? known(reference, 'etag') : ownAddress(reference)];
      }),
      body:
        json && inBody.size > 0
          ? Buffer.from(
              json.replace(STRINGS, (quoted, at: number) => {
                const reference = inBody.get(at);
                return reference ? JSON.stringify(ownAddress(reference)) : quoted;
              }),
            )
          : call.body,
    });
  }

  #need(entry: Draft, step: Draft): void {
    if (!entry.after.includes(step)) entry.after.push(step);
    if (this.#targets.has(step)) return;
    this.#targets.add(step);
    const { learn } = step;
    step.learn = (done) => {
      learn?.(done);
      this.#learnt.set(step, { address: done.address, etag: headerOf(done.reply.headers, 'etag') });
    };
  }
}
