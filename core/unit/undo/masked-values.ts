import { fieldsOf, type RawJson, type RawObject, rawObjectOf } from '../../json/raw.ts';
import type { Masked } from '../journal/record.ts';
import { canonicalJson, lookupIn, nestedIn } from './document.ts';

// A GET may show stars, a hash or a null in place of a secret. Written back, that value would become the secret.

const MASK =
  /"(?:[\w .@-]{0,16}[*•●]{3}[\w .@*•●-]{0,64}|[[<(]?(?:redacted|filtered|masked)[\]>)]?|[[<(]hidden[\]>)])"/i;
const SECRET =
  /(?:pass(?:word|wd|phrase)|secret|token|(?:api|access|private|secret)_?key|credentials?)$|^(?:pin|pwd)$/i;

export const holdsMask = (source: RawJson): boolean => MASK.test(source);

const isBlank = (value: RawJson): boolean => value === 'null' || value === '""';
const isSame = (a: RawJson, b: RawJson = 'null'): boolean => canonicalJson(a) === canonicalJson(b);

export interface MaskCandidate {
  readonly path: string[];
  readonly old: RawJson;
  readonly sent: RawJson | undefined;
}

/**
 * The old values that an undo would write back, and that may be masks. `after` clears those that it shows as they were
 * sent: four stars can be a rating. A value that the write only repeated does no harm.
 */
export function maskedIn(
  old: RawObject | undefined,
  sent: RawObject | undefined,
  after: RawObject | undefined,
  isDeclared: boolean,
): Masked[] {
  const [sentAt, nowAt] = [lookupIn(sent), lookupIn(after)];
  return nestedIn(old).flatMap(({ name, path, value }): Masked[] => {
    const [written, now] = [sentAt(path), nowAt(path)];
    const mayBeMask =
      !value.startsWith('{') && (holdsMask(value) || (!isDeclared && written !== undefined && SECRET.test(name)));
    if (!mayBeMask || (written !== undefined && isSame(written, value))) return [];
    if (!after) return [{ path, changed: true }];
    if (written === undefined) return [{ path, changed: !isSame(value, now) }];
    const isShownPlainly = isSame(written, now) && !(isBlank(written) && holdsMask(value));
    const wasUnset = isBlank(value) && !isSame(value, now);
    return isShownPlainly || wasUnset ? [] : [{ path, changed: true }];
  });
}

/** A document without the masked fields of the resource that it holds at `view`. */
export const withoutMasked = (document: RawJson, view: readonly string[], masked: readonly Masked[]): RawJson =>
  without(
    document,
    masked.map(({ path }) => [...view, ...path]),
  );

function without(source: RawJson, paths: readonly (readonly string[])[]): RawJson {
  const fields = paths.length > 0 ? fieldsOf(source) : undefined;
  if (!fields) return source;
  const below = new Map<string, string[][]>();
  for (const [key = '', ...deeper] of paths) {
    if (deeper.length === 0) fields.delete(key);
    else if (below.has(key)) below.get(key)?.push(deeper);
    else below.set(key, [deeper]);
  }
  return rawObjectOf([...fields].map(([key, value]) => [key, without(value, below.get(key) ?? [])]));
}
