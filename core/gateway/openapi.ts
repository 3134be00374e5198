import type * as v from 'valibot';
import { compositeSchema } from '../dialects/composite/schema.ts';
import { jsonBatchSchema } from '../dialects/odata/json/schema.ts';
import { submitSchema } from '../dialects/submit/decode.ts';
import { SUBMIT_PATH } from '../dialects/submit/names.ts';
import { jsonSchemaOf } from '../json/json-schema.ts';

const [STRING, INTEGER, BOOLEAN] = ['string', 'integer', 'boolean'].map((type) => ({ type }));
const ANY = { description: 'Any JSON value.' };
const object = (properties: object, required?: readonly string[]): object => ({ type: 'object', properties, required });
const array = (items: object): object => ({ type: 'array', items });
const json = (schema: object): object => ({ 'application/json': { schema } });
const MULTIPART = { 'multipart/mixed': { schema: STRING } };
const HEADERS = { type: 'object', additionalProperties: STRING };

/** From the schema that checks the request. There a call's `body` is its source text; on the wire it is any value. */
function requestOf(schema: v.GenericSchema): object {
  return json(
    JSON.parse(JSON.stringify(jsonSchemaOf(schema, 'input')), (key, value) =>
      key === 'body' ? ANY : key === 'parameters' ? { type: 'object' } : value,
    ),
  );
}

const post = (
  operationId: string,
  summary: string,
  request: object,
  reply: object,
  inPath: readonly string[] = [],
): object => ({
  post: {
    operationId,
    summary,
    parameters: inPath.map((name) => ({ name, in: 'path', required: true, schema: STRING })),
    requestBody: { required: true, content: request },
    responses: {
      200: { description: 'One result for each call. Each has a status of its own.', content: reply },
      default: {
        description: "The batch was refused or has failed as a whole, in the dialect's error format.",
        content: json(object({})),
      },
    },
  },
});

/** Describes the batch routes. */
export function openApi(base: string): object {
  const submitted = json(
    array(
      object({ body: ANY, status: INTEGER, headers: array(object({ name: STRING, value: STRING })), id: STRING }, [
        'body',
        'status',
      ]),
    ),
  );
  const batched = json(
    object(
      {
        responses: array(
          object({ id: STRING, atomicityGroup: STRING, status: INTEGER, headers: HEADERS, body: ANY }, [
            'id',
            'status',
          ]),
        ),
      },
      ['responses'],
    ),
  );
  const results = array(object({ status: INTEGER, headers: HEADERS, body: ANY, responseIncluded: BOOLEAN }));
  return {
    openapi: '3.1.0',
    info: { title: 'Sheaf', version: '1' },
    servers: [{ url: base }],
    paths: {
      [SUBMIT_PATH]: post('submit', 'Submit Requests', requestOf(submitSchema), submitted),
      '/batch': post('multipartBatch', 'A multipart batch to any routes', MULTIPART, MULTIPART),
      '/batch/{api}/{version}': post('multipartApiBatch', 'A multipart batch to one API', MULTIPART, MULTIPART, [
        'api',
        'version',
      ]),
      '/$batch': post(
        'jsonBatch',
        "A JSON batch, or OData's multipart one",
        { ...requestOf(jsonBatchSchema), ...MULTIPART },
        { ...batched, ...MULTIPART },
      ),
      '/{base}/$batch': post(
        'jsonBatchUnder',
        'A JSON batch whose URLs are relative to a base',
        { ...requestOf(jsonBatchSchema), ...MULTIPART },
        { ...batched, ...MULTIPART },
        ['base'],
      ),
      '/composite/v1/composite': post(
        'composite',
        'All-or-nothing writes, and then reads',
        requestOf(compositeSchema),
        json(object({ responses: results, selections: results }, ['responses'])),
      ),
    },
  };
}
