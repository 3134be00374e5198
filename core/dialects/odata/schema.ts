import * as v from 'valibot';
import { headerNameField, headerValueField, methodField } from '../../batch/envelope.ts';
import { MAX_HEADERS } from '../../http/headers.ts';
import { exactly } from '../../json/validation.ts';

const ID_RULE = 'must be a string of 1 to 256 characters';
const id = v.pipe(
  v.union([v.string(), v.pipe(v.number(), v.safeInteger(ID_RULE))], ID_RULE),
  v.transform(String),
  v.minLength(1, ID_RULE),
  v.maxLength(256, ID_RULE),
);

const headers = v.pipe(
  v.custom<unknown>((value) => !Array.isArray(value), 'must be an object such as {"content-type": "text/plain"}'),
  v.record(headerNameField, headerValueField),
  v.maxEntries(MAX_HEADERS, `must have at most ${MAX_HEADERS} headers`),
);

// Microsoft's clients write null, or an empty list, for what they leave out.
const request = exactly({
  id,
  method: methodField,
  url: v.string(),
  headers: v.nullish(headers),
  body: v.optional(v.string()),
  dependsOn: v.nullish(v.array(id)),
  // As Microsoft's Python client spells it.
  depends_on: v.nullish(v.array(id)),
  atomicityGroup: v.nullish(id),
});

export const jsonBatchSchema = exactly({ requests: v.array(request) });

export type Item = v.InferOutput<typeof request>;
