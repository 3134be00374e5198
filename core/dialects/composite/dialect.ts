import type { Dialect } from '../../batch/dialect.ts';
import { guidewireError } from '../../middleware/inclusion/error.ts';
import type { CompositeEntry } from './decode.ts';
import { encode } from './encode.ts';

/** The composite requests of Guidewire's Cloud API. */
export const composite: Dialect<CompositeEntry> = {
  name: 'composite',
  path: /^(?:\/rest)?\/composite\/v1\/composite$/,
  sizeLimit: 'maxBatchBytes',
  json: true,
  // On first use, as it brings JSONPath along.
  decode: async (...request) => (await import('./decode.ts')).decode(...request),
  encode,
  error: guidewireError,
};
