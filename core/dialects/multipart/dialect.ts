import type { Dialect } from '../../batch/dialect.ts';
import { decode, type MultipartEntry } from './decode.ts';
import { encode } from './encode.ts';

const STATUS_NAMES: Readonly<Record<number, string>> = {
  404: 'NOT_FOUND',
  403: 'PERMISSION_DENIED',
  401: 'UNAUTHENTICATED',
  500: 'INTERNAL',
  503: 'UNAVAILABLE',
  504: 'DEADLINE_EXCEEDED',
};

/** The batch requests of Google's APIs. */
export const multipart: Dialect<MultipartEntry> = {
  name: 'multipart',
  path: /^\/batch(?:\/[^/]+\/[^/]+)?$/,
  sizeLimit: 'maxBatchBytes',
  json: false,
  decode,
  encode,
  error: ({ status, message }) => ({
    error: { code: status, message, status: STATUS_NAMES[status] ?? (status < 500 ? 'INVALID_ARGUMENT' : 'UNKNOWN') },
  }),
};
