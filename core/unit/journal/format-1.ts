import * as v from 'valibot';
import { rawJsonOf } from '../../json/body.ts';
import { fieldsOf } from '../../json/raw.ts';
import { readStored } from '../../ports/stored-format.ts';
import { DIGEST_LENGTH, fieldsAt } from '../undo/document.ts';
import { digestsOfFields } from '../undo/verification.ts';
import {
  names,
  pairs,
  type Reading,
  type Undo,
  type UnitRecord,
  unitEntries,
  type Write,
  writeEntries,
} from './record.ts';

// Format 1 kept a unit and all its writes in one record.

const left = { etag: v.optional(v.string()), hadChildWritten: v.optional(v.boolean()) };
const restoring = {
  type: v.string(),
  view: names,
  repeated: names,
  unseen: v.array(names),
  masked: v.optional(v.array(v.object({ path: names, changed: v.boolean() })), []),
  watched: v.optional(names, []),
  digest: v.optional(v.string()),
  ...left,
};
const undo = v.variant('kind', [
  v.object({ kind: v.literal('delete'), marks: pairs, ...left }),
  v.object({ kind: v.literal('patch'), wrapper: v.optional(names), fields: names, before: v.string(), ...restoring }),
  v.object({ kind: v.literal('put'), beforeBase64: v.string(), ...restoring }),
]);
const unit = v.object({
  version: v.literal(1),
  ...unitEntries,
  writes: v.array(v.object({ ...writeEntries, undo: v.optional(undo) })),
});

export function readFormat1(text: string): { readonly record: UnitRecord; readonly writes: Write[] } {
  const { writes, ...record } = readStored(unit, text, 'the record');
  return {
    record: { ...record, version: 2 },
    writes: writes.map(({ undo: old, ...write }, index) => ({
      ...write,
      version: 2,
      index,
      sent: [],
      refersTo: [],
      undo: old && migrated(old),
      isFollowed: old?.hadChildWritten,
    })),
  };
}

function migrated(old: v.InferOutput<typeof undo>): Undo {
  const { etag } = old;
  if (old.kind === 'delete') {
    const digests = old.marks.map(([name, digest]) => [name, digest.slice(0, DIGEST_LENGTH)] as const);
    return {
      kind: 'delete',
      reading: { view: [], isDeclared: false, ignored: [], data: [] },
      left: { basis: 'marks', digests, etag },
    };
  }
  const { type, view, repeated: versions, unseen, masked, watched, digest } = old;
  const reading: Reading = { view, isDeclared: false, ignored: [], data: watched };
  const common = {
    reading,
    type,
    versions,
    unseen,
    masked,
    left: { basis: 'digest' as const, digests: digest ? [['', digest] as const] : [], etag },
  };
  if (old.kind === 'patch') {
    const { wrapper, fields, before } = old;
    const had = digestsOfFields(fieldsOf(before) ?? new Map(), reading);
    return {
      kind: 'patch',
      wrapper,
      fields,
      before,
      was: fields.map((name) => [name, had.get(name) ?? '']),
      ...common,
    };
  }
  const { beforeBase64 } = old;
  const document = rawJsonOf({ headers: [['Content-Type', type]], body: Buffer.from(beforeBase64, 'base64') });
  const had = digestsOfFields(fieldsAt(document, view) ?? fieldsOf(document) ?? new Map(), reading);
  return {
    kind: 'put',
    beforeBase64,
    fields: watched,
    was: watched.map((name) => [name, had.get(name) ?? '']),
    ...common,
  };
}
