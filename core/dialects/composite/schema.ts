import * as v from 'valibot';
import { headersField } from '../../batch/envelope.ts';
import { exactly } from '../../json/validation.ts';

/** As its source text, in which a number has all its digits. */
const parameters = v.optional(v.string(), '{}');
const headers = v.optional(headersField);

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
  headers,
  vars: v.optional(v.array(variable), []),
  includeResponse: v.optional(v.boolean(), true),
});

export const compositeSchema = exactly({
  requests: v.optional(v.array(request)),
  selections: v.optional(v.array(exactly({ uri: v.string(), parameters, headers }))),
});
