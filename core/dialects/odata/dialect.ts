import type { Dialect } from '../../batch/dialect.ts';
import { statusText } from '../../http/status-text.ts';
import { decode, type JsonBatchEntry } from './decode.ts';
import { encode } from './encode.ts';

/** The JSON batch of OData 4.01 and Microsoft Graph. */
export const jsonBatch: Dialect<JsonBatchEntry> = {
  name: 'json-batch',
  path: /\/\$batch$/,
  sizeLimit: 'maxBatchBytes',
  json: true,
  decode,
  encode,
  error: ({ status, message, outcome }) => ({
    error: { code: statusText(status).replaceAll(' ', ''), message, innerError: outcome && { outcome } },
  }),
};
