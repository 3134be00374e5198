import * as v from 'valibot';
import { headersField, methodField } from '../../../batch/envelope.ts';
import { exactly } from '../../../json/validation.ts';

const ID_RULE = 'must be a string of 1 to 256 characters';
const id = v.pipe(
  v.union([v.string(), v.pipe(v.number(), v.safeInteger(ID_RULE))], ID_RULE),
  v.transform(String),
  v.minLength(1, ID_RULE),
  v.maxLength(256, ID_RULE),
);

// Microsoft's clients write null, or an empty list, for what they leave out.
const request = exactly({
  id,
  method: methodField,
  url: v.string(),
  headers: v.nullish(headersField),
  body: v.optional(v.string()),
  dependsOn: v.nullish(v.array(id)),
  // As Microsoft's Python client spells it.
  depends_on: v.nullish(v.array(id)),
  atomicityGroup: v.nullish(id),
  forEach: v.nullish(
    exactly({ in: id, path: v.pipe(v.string(), v.maxLength(256, 'must be at most 256 characters long')) }),
  ),
  fields: v.nullish(v.pipe(v.string(), v.maxLength(4096, 'must be at most 4096 characters long'))),
});

export const jsonBatchSchema = exactly({ requests: v.array(request) });

export type Item = v.InferOutput<typeof request>;
