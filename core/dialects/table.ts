import type { Dialect } from '../batch/dialect.ts';
import type { DialectName } from '../config/schema.ts';
import type { Call } from '../http/call.ts';
import { mediaTypeOf } from '../http/media-type.ts';
import { normalPath } from '../http/uri.ts';
import { composite } from './composite/dialect.ts';
import { multipart } from './multipart/dialect.ts';
import { jsonBatch, odataMultipart } from './odata/dialect.ts';
import { submit } from './submit/dialect.ts';

const dialects: readonly Dialect[] = [submit, multipart, odataMultipart, jsonBatch, composite];

/** The dialect in which a request is a batch, if it is one. */
export function dialectOf(
  { method, uri, headers = [] }: Pick<Call, 'method' | 'uri'> & Partial<Pick<Call, 'headers'>>,
  disabled: readonly DialectName[] = [],
): Dialect | undefined {
  if (method !== 'POST') return undefined;
  const path = normalPath(uri);
  const found = dialects.find(
    (dialect) => dialect.path.test(path) && (!dialect.mediaType || dialect.mediaType === mediaTypeOf(headers)),
  );
  return disabled.some((name) => name === found?.name) ? undefined : found;
}
