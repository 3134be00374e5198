import * as v from 'valibot';
import { versionSchema } from '../../config/resource.ts';
import type { Remainder } from '../step.ts';
import type { Nested } from '../undo/document.ts';

// A unit is one record for its lease and one for each write, so that a write is stored a few times however many follow.

export const names = v.array(v.string());
export const pairs = v.array(v.pipe(v.tuple([v.string(), v.string()]), v.readonly()));

/** How a write left its resource, which shows whether someone else has changed it since. */
const left = v.object({
  /** What showed it: a GET, or only the write and its reply. Format 1 kept no more than a few marks, or one digest. */
  basis: v.picklist(['get', 'write', 'marks', 'digest']),
  /** Of each field, by its name. There are none if the GET found nothing. */
  digests: pairs,
  etag: v.optional(v.string()),
});

/** How to read a resource. All of it is kept here, so that a later change of the config cannot mislead an undo. */
const reading = v.object({
  /** The path to the resource's fields in what a GET shows. */
  view: names,
  /** The config describes the resource, so no field's name means anything. */
  isDeclared: v.boolean(),
  /** Fields that are not compared. */
  ignored: names,
  /** Fields with a name like a version's, which the write has set as data. */
  data: names,
  /** JSON:API's `relationships` are compared too, though they stand beside the fields. */
  hasRelationships: v.optional(v.boolean()),
  read: v.optional(v.string()),
  version: v.optional(versionSchema),
});

const restoring = {
  reading,
  left,
  type: v.string(),
  /** The one key under which a body has its fields, though a GET shows them without it. */
  root: v.optional(v.string()),
  /** The digests that a GET must show once the write is undone. An empty one means that there is no such field. */
  was: pairs,
  /** The fields that the undo is there to put back, as a GET shows them. Any other in `was` changed as a side effect. */
  fields: names,
  /** Version fields, which an undo sends with their current values. */
  versions: names,
  /** The paths of fields that were written, and that no GET has shown yet. */
  unseen: v.array(names),
  /** Fields that a GET shows masked. They are never written back, so a change to one cannot be undone. */
  masked: v.array(v.object({ path: names, changed: v.boolean() })),
};

const undo = v.variant('kind', [
  /** Without `left`, the service has no GET for the resource. */
  v.object({ kind: v.literal('delete'), reading, left: v.optional(left) }),
  v.object({
    kind: v.literal('patch'),
    /** The keys beside `attributes`, if the fields are written wrapped in `data.attributes`. */
    wrapper: v.optional(names),
    /** A JSON object with the old values, under the names by which they are written. */
    before: v.string(),
    /** No PUT can be sent to be rid of a null, as it would clear a hidden field. */
    hasHidden: v.optional(v.boolean()),
    ...restoring,
  }),
  v.object({ kind: v.literal('put'), beforeBase64: v.string(), ...restoring }),
  /** One that the config declares. */
  v.object({
    kind: v.literal('call'),
    method: v.string(),
    uri: v.string(),
    body: v.optional(v.string()),
    reading,
    left: v.optional(left),
    was: v.optional(pairs),
    /** It is a POST that may have gone out, and must not go out again. */
    isSent: v.optional(v.boolean()),
  }),
]);

export const writeEntries = {
  part: v.string(),
  service: v.string(),
  method: v.string(),
  path: v.string(),
  /** Only the parameters and headers in the service's `recoveryContext`: any other may be a credential. */
  query: v.string(),
  headers: pairs,
  /** The resource was read with other parameters too. */
  hadMoreQuery: v.optional(v.boolean()),
  /** The path of what the write created or changed. */
  resource: v.optional(v.string()),
  /** Why the write may still be in effect. */
  problem: v.optional(v.string()),
  /** Trying again unasked could hit something that has since become another's. */
  final: v.optional(v.boolean()),
};

export const writeSchema = v.object({
  version: v.literal(2),
  /** Its place in the unit. */
  index: v.number(),
  ...writeEntries,
  /** The digests of the fields that it sent. */
  sent: pairs,
  /** The earlier writes, by index, whose new resources it refers to. */
  refersTo: v.array(v.number()),
  /** What its idempotency key was derived from, if it had inherited one. */
  key: v.optional(v.object({ fingerprint: v.string(), generation: v.number() })),
  /** Absent while the write's outcome is unknown, and if nothing can undo it. */
  undo: v.optional(undo),
  /** The unit has written again since, which may have moved the resource's version and ETag. */
  isFollowed: v.optional(v.boolean()),
  /** It stays, as someone else has changed its resource. */
  isOvertaken: v.optional(v.boolean()),
});

export const unitEntries = {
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
};

export const unitSchema = v.object({ version: v.literal(2), ...unitEntries });

export type UnitRecord = v.InferOutput<typeof unitSchema>;
/** One that may be in effect. A write that was refused, or has been undone, has no record. */
export type Write = v.InferOutput<typeof writeSchema>;
export type Undo = v.InferOutput<typeof undo> & {
  /** What a PUT wrote to its `unseen` fields. It may be a password, and JSON has no functions, so it is never stored. */
  readonly unseenValues?: () => readonly Nested[];
};
export type Left = v.InferOutput<typeof left>;
export type Reading = v.InferOutput<typeof reading>;
export type Restore = Extract<Undo, { kind: 'patch' | 'put' }>;
export type Masked = Restore['masked'][number];

/** What the keys of a unit's writes start with. */
export const writesPrefix = (unitId: string): string => `${unitId}#`;

export const remaindersOf = (writes: readonly Write[]): Remainder[] =>
  writes.map(({ part, method, path, resource, problem = 'it has not been undone yet' }) => ({
    part,
    method,
    uri: path,
    resource,
    problem,
  }));
