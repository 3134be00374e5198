import * as v from 'valibot';
import { readStored } from '../../ports/stored-format.ts';
import type { Remainder } from '../step.ts';

const names = v.array(v.string());
const pairs = v.array(v.pipe(v.tuple([v.string(), v.string()]), v.readonly()));

/** How a write left its resource. That, or a digest of it, shows whether someone else has changed it since. */
const left = {
  etag: v.optional(v.string()),
  /** The unit's own later write may have changed the resource, and its ETag. */
  hadChildWritten: v.optional(v.boolean()),
};

/** A field that a GET shows only a masked value for. It is never written back, so a change to it cannot be undone. */
const masked = v.object({ path: names, changed: v.boolean() });

const restoring = {
  type: v.string(),
  /** The path to the resource's fields in what a GET shows. */
  view: names,
  /** Version fields that the write only repeated. */
  repeated: names,
  /** The paths of fields that were given a value, and that no GET has shown yet. */
  unseen: v.array(names),
  masked: v.optional(v.array(masked)),
  /** The innermost fields that were changed, if the write had fields, and the digest of how a GET showed them before. */
  watched: v.optional(names),
  traces: v.string(),
  etagBefore: v.optional(v.string()),
  digest: v.optional(v.string()),
  ...left,
};

const undo = v.variant('kind', [
  v.object({ kind: v.literal('delete'), marks: pairs, ...left }),
  v.object({
    kind: v.literal('patch'),
    /** The keys beside `attributes`, if the fields are written wrapped in `data.attributes`. */
    wrapper: v.optional(names),
    fields: names,
    /** A JSON object with those of the fields that the resource had. */
    before: v.string(),
    ...restoring,
  }),
  v.object({ kind: v.literal('put'), beforeBase64: v.string(), ...restoring }),
]);

const write = v.object({
  part: v.string(),
  service: v.string(),
  method: v.string(),
  path: v.string(),
  /** Only the parameters and headers in the service's `recoveryContext`: any other may be a credential. */
  query: v.string(),
  headers: pairs,
  /** The write had other parameters too. */
  hadMoreQuery: v.optional(v.boolean()),
  /** The path of what the write created or changed. */
  resource: v.optional(v.string()),
  /** Absent while the write's outcome is unknown, and if nothing can undo it. */
  undo: v.optional(undo),
  /** Why the write may still be in effect. */
  problem: v.optional(v.string()),
  /** Trying again unasked could hit something that has since become another's. */
  final: v.optional(v.boolean()),
});

const unitRecord = v.object({
  version: v.literal(1),
  id: v.string(),
  requestId: v.string(),
  startedAt: v.number(),
  state: v.picklist(['running', 'stuck', 'finished']),
  /** Whoever holds the lease, until `leaseUntil`. */
  owner: v.string(),
  leaseUntil: v.number(),
  /** How many rollbacks have ended incomplete, and when recovery tries the next. */
  attempts: v.number(),
  retryAt: v.number(),
  /** The writes that may be in effect, oldest first. One that was refused, or has been undone, is taken out. */
  writes: v.array(write),
});

export type UnitRecord = v.InferOutput<typeof unitRecord>;
export type Write = v.InferOutput<typeof write>;
export type Undo = v.InferOutput<typeof undo>;
export type Masked = v.InferOutput<typeof masked>;
export type Restore = Exclude<Undo, { kind: 'delete' }>;

export const readRecord = (text: string): UnitRecord => readStored(unitRecord, text, 'the record');

export const remaindersOf = ({ writes }: UnitRecord): Remainder[] =>
  writes.map(({ part, method, path, resource, problem = 'it has not been undone yet' }) => ({
    part,
    method,
    uri: path,
    resource,
    problem,
  }));
