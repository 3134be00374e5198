import type { Dialect } from '../../batch/dialect.ts';
import { standardError } from '../../http/error-response.ts';
import { decode, type SubmitEntry } from './decode.ts';
import { encode } from './encode.ts';
import { SUBMIT_PATH } from './names.ts';

/** Submit Requests, of the IBM HMC Web Services API. */
export const submit: Dialect<SubmitEntry> = {
  name: 'submit',
  path: new RegExp(`^${SUBMIT_PATH}$`),
  sizeLimit: 'maxSubmitBytes',
  json: true,
  decode,
  encode,
  error: standardError,
};
