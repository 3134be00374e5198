import { type Call, type Reply, succeeded } from '../../http/call.ts';
import { rawJsonOf } from '../../json/body.ts';
import { fieldsOf, type RawJson, rawObjectOf } from '../../json/raw.ts';
import type { Masked, Restore } from '../journal/record.ts';
import { canonicalJson, fieldsAt, writtenIn } from './document.ts';
import { lookupIn, nestedIn } from './verification.ts';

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

/** The old values that an undo would write back, and that may be masked values. One that the write repeated does no harm. */
export function maskCandidatesIn(before: Reply, call: Call, restore: Restore): MaskCandidate[] {
  const sentAt = lookupIn(writtenIn(rawJsonOf(call)));
  const had = restore.kind === 'patch' ? fieldsOf(restore.before) : fieldsAt(rawJsonOf(before), restore.view);
  return nestedIn(had).flatMap(({ name, path, value: old }) => {
    const sent = sentAt(path);
    const mayBeMasked = !old.startsWith('{') && (holdsMask(old) || (sent !== undefined && SECRET.test(name)));
    return mayBeMasked && (sent === undefined || !isSame(sent, old)) ? [{ path, old, sent }] : [];
  });
}

/** Clears each candidate that a GET after the write shows as it was sent: four stars can be a rating. */
export function maskedAmong(candidates: readonly MaskCandidate[], after: Reply, view: readonly string[]): Masked[] {
  if (candidates.length === 0 || !succeeded(after)) return candidates.map(({ path }) => ({ path, changed: true }));
  const nowAt = lookupIn(fieldsAt(rawJsonOf(after), view));
  return candidates.flatMap(({ path, old, sent }): Masked[] => {
    const now = nowAt(path);
    if (sent === undefined) return [{ path, changed: !isSame(old, now) }];
    const isShownPlainly = isSame(sent, now) && !(isBlank(sent) && holdsMask(old));
    const wasUnset = isBlank(old) && !isSame(old, now);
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
