import type { Reply } from '../../http/call.ts';
import { headerOf } from '../../http/headers.ts';
import { fieldsOf, type RawJson, type RawObject, scalarOf } from '../../json/raw.ts';
import { canonicalJson } from './document.ts';

// What Sheaf assumes of a service that has no `resources`.

const REVISION = /^(?:@odata\.|_*)(?:(?:lock|row|resource)?_?version(?:_?id)?|v|rev|revision|etag|checksum)$/i;
const STAMP = /^_*(?:last_?|date_?)?(?:updated|modified)(?:_?(?:at|on|by|date|time|date_?time))?$/i;
const CREATION = /^_*(?:date_?)?(?:created|creation|inserted)(?:_?(?:at|on|date|time|date_?time|timestamp))?$/i;

/** A service refuses a write that has a stale one of these. */
export const isRevision = (name: string): boolean => REVISION.test(name);

/** A service moves these on at every write, an undo included. */
export const movesByItself = (name: string): boolean => STAMP.test(name) || REVISION.test(name);

/** Whether a value has been cleared or lowered. */
export const isReset = (old: RawJson, now: RawJson = 'null'): boolean =>
  old !== 'null' && (now === 'null' || now === '""' ? old !== now : Number(scalarOf(now)) < Number(scalarOf(old)));

export const isTime = (value: RawJson | undefined): boolean => /^"\d{4}-\d\d-\d\d/.test(value ?? '');

/** Wide on purpose: not even a digest of such a field is stored, unless a GET shows the field. */
export const mayBeSecret = (name: string): boolean => /pass|pwd|pin|secret|token|key|credential/i.test(name);

/** Equal but for how a service may spell a value: 5 as "5.00", or a name trimmed and in lower case. */
export function isAlike(a: RawJson, b: RawJson | undefined): boolean {
  const [x, y] = [a, b].map((value) => scalarOf(value)?.trim().toLowerCase());
  if (x === undefined || y === undefined) return b !== undefined && canonicalJson(a) === canonicalJson(b);
  const decimal = (text: string): string => (/^-?\d+\.\d+$/.test(text) ? text.replace(/\.?0*$/, '') : text);
  return decimal(x) === decimal(y);
}

/** For a clock that is set wrong, and a time that is cut to the second. A time without a zone may be half a day off. */
const [SKEW_MS, ZONE_MS] = [5000, 15 * 3_600_000];

/** What shows that a POST has only found its resource, if anything does. Against a 201, only the time of creation counts. */
export function signOfOld(
  sent: RawObject,
  shown: RawObject,
  reply: Reply,
  sentAt: number,
  now: number,
): string | undefined {
  // By the service's own clock, if it tells the time.
  const start = (Date.parse(headerOf(reply.headers, 'date') ?? '') || now) - (now - sentAt);
  const isOld = (text: string): boolean => {
    const time = /^\d{10}(?:\.\d+)?$/.test(text)
      ? Number(text) * 1000
      : /^\d{13}$/.test(text)
        ? Number(text)
        : /^\d{4}-\d\d-\d\d./.test(text)
          ? Date.parse(text)
          : NaN;
    return time < start - (/^[\d.]+$|(?:Z|[+-]\d\d:?\d\d)$/.test(text) ? SKEW_MS : ZONE_MS);
  };
  const isSign = ([name, value]: readonly [string, RawJson]): boolean => {
    const [own, text] = [sent.get(name), scalarOf(value)];
    if (text === undefined) return false;
    // A time that the POST has sent may come back under that name.
    if (reply.status === 201)
      return CREATION.test(name) && !sent.has(name) && ![...sent.values()].some(isTime) && isOld(text);
    if (own !== undefined)
      return (
        scalarOf(own) !== undefined &&
        !isTime(own) &&
        !mayBeSecret(name) &&
        !/^_?id$/i.test(name) &&
        !isAlike(own, value)
      );
    if (/^(?:created|inserted|is_?new|new)$/i.test(name) && text === 'false') return true;
    if (/^(?:already_?)?exist(?:s|ed|ing)$/i.test(name)) return text === 'true';
    if (isRevision(name)) return /^\d{1,6}$/.test(value) && Number(value) > 1;
    return (CREATION.test(name) || STAMP.test(name)) && isOld(text);
  };
  // FHIR and SCIM keep a resource's times in `meta`.
  const meta = sent.has('meta') ? [] : [...(fieldsOf(shown.get('meta')) ?? [])].filter(([, value]) => isTime(value));
  return [...shown, ...meta].find(isSign)?.[0];
}
