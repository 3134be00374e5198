import * as v from 'valibot';
import { TOKEN } from '../http/headers.ts';
import { leadsOutside } from '../http/uri.ts';
import { dictionary, exactly, integer, matching } from '../json/validation.ts';
import { attribute } from './attribute.ts';

const TEMPLATE_RULE = 'must be a path such as /rooms/{number}/, without a query';
const template = v.pipe(
  matching(/^\/(?:[^\s?#{}\\]|\{[^\s/{}]*\})*$/, TEMPLATE_RULE),
  v.check((path) => !leadsOutside(path), TEMPLATE_RULE),
);
const field = matching(/./, 'must be the name of a field, or a path such as meta.version');
const fields = v.optional(v.array(field));
const query = matching(/^\??[^\s#?]+$/, 'must be a query such as attachments=true');

// biome-ignore format: one attribute to a line
const version = exactly({
  field: attribute(v.optional(field), 'The field in which a GET shows the version, and a body carries it. Without it, the version is the ETag.'),
  query: attribute(v.optional(matching(/^[\w$.@-]+$/, 'must be the name of a query parameter')), 'The query parameter that carries it.'),
  header: attribute(v.optional(matching(TOKEN, 'must be a header name such as If-Match')), 'The header that carries it.'),
});

// biome-ignore format: one attribute to a line
const undoCall = exactly({
  method: attribute(v.pipe(v.string(), v.toUpperCase(), v.picklist(['POST', 'PUT', 'PATCH', 'DELETE'])), 'The method of the call that undoes the write.'),
  uri: attribute(v.optional(matching(/^\/(?:[^\s#{}\\]|\{[^\s/{}]*\})*$/, 'must be a path such as /payments/{id}/refunds')), "Where it goes, if not to the member's own address."),
  body: attribute(v.optional(v.unknown()), 'Its JSON body, in which "$before" is the snapshot taken before the write.'),
});
const undo = attribute(
  v.optional(
    v.union(
      [undoCall, v.picklist(['none', 'report'])],
      'must be none, report, or a call such as {method: POST, uri: "/payments/{id}/refunds"}',
    ),
  ),
  'What undoes a write by this method.',
);

// biome-ignore format: one attribute to a line
export const resourceSchema = exactly({
  item: attribute(template, "A member's address, such as /rooms/{number}/. Its fields are keys, and {} is any one value."),
  create: attribute(v.optional(v.union([template, v.array(template)], 'must be a path such as /rooms, or a list of them')), "Where members are posted, if not at the parent of item."),
  createdStatus: attribute(v.optional(integer(200, 299), 201), 'What a POST answers when it has made something. What it only found is never deleted.'),
  read: attribute(v.optional(query), 'The query of the GET that takes a snapshot.'),
  readOnly: attribute(fields, 'Fields that are neither compared nor written back. A name counts at any depth.'),
  hidden: attribute(fields, 'Fields that no GET shows. A write that names one, and any PUT, cannot be undone.'),
  shownAs: attribute(v.optional(dictionary(v.string(), field)), 'For a name that is written, the path at which a GET shows its value.'),
  version: attribute(v.optional(version), 'What carries the current version in an undo.'),
  undo: attribute(v.optional(exactly({ POST: undo, PUT: undo, PATCH: undo, DELETE: undo })), 'By method: a call that undoes it, none if nothing can, or report to allow it anyway.'),
});

export type Resource = v.InferOutput<typeof resourceSchema>;
export type UndoCall = v.InferOutput<typeof undoCall>;
export const versionSchema = version;
