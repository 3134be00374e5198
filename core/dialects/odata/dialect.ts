import type { Dialect } from '../../batch/dialect.ts';
import { odataError } from './error.ts';
import { decode as decodeJson, type JsonBatchEntry } from './json/decode.ts';
import { encode as encodeJson } from './json/encode.ts';
import type { PartEntry } from './multipart/decode.ts';
import { encode as encodeMultipart } from './multipart/encode.ts';

const path = /\/\$batch$/;

/** The JSON batch of OData 4.01 and Microsoft Graph. */
export const jsonBatch: Dialect<JsonBatchEntry> = {
  name: 'json-batch',
  path,
  sizeLimit: 'maxBatchBytes',
  json: true,
  decode: decodeJson,
  encode: encodeJson,
  error: odataError,
};

/** The multipart batch of OData 2 and 4. */
export const odataMultipart: Dialect<PartEntry> = {
  name: 'odata-multipart',
  path,
  mediaType: 'multipart/mixed',
  sizeLimit: 'maxBatchBytes',
  json: false,
  decode: async (request, config, _, router) => (await import('./multipart/decode.ts')).decode(request, config, router),
  encode: encodeMultipart,
  error: odataError,
};
