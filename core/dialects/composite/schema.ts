import * as v from 'valibot';
import { exactly } from '../../json/validation.ts';

const VALUE_RULE = 'must be a string, a number, a boolean or a list of those';
const scalar = v.union([v.string(), v.number(), v.boolean()]);
const parameters = v.optional(v.record(v.string(), v.union([scalar, v.array(scalar)], VALUE_RULE)), {});

const variable = exactly({
  name: v.pipe(v.string(), v.regex(/^[\w.-]+$/, 'must be letters, digits, "_", "." or "-"')),
  path: v.pipe(v.string(), v.maxLength(256, 'must be at most 256 characters long')),
});

const request = exactly({
  method: v.pipe(
    v.string(),
    v.toUpperCase(),
    v.picklist(['POST', 'PATCH', 'PUT', 'DELETE'], 'must be post, patch, put or delete; a GET belongs in "selections"'),
  ),
  uri: v.string(),
  body: v.optional(v.string()),
  parameters,
  vars: v.optional(v.array(variable), []),
  includeResponse: v.optional(v.boolean(), true),
});

export const compositeSchema = exactly({
  requests: v.optional(v.array(request)),
  selections: v.optional(v.array(exactly({ uri: v.string(), parameters }))),
});

export type Parameters = v.InferOutput<typeof parameters>;
