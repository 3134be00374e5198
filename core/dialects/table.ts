import type { Dialect } from '../batch/dialect.ts';
import type { Call } from '../http/call.ts';
import { normalPath } from '../http/uri.ts';
import { composite } from './composite/dialect.ts';
import { multipart } from './multipart/dialect.ts';
import { jsonBatch } from './odata/dialect.ts';
import { submit } from './submit/dialect.ts';

const dialects: readonly Dialect[] = [submit, multipart, jsonBatch, composite];

/** The dialect in which a request is a batch, if it is one. */
export function dialectOf({ method, uri }: Pick<Call, 'method' | 'uri'>): Dialect | undefined {
  if (method !== 'POST') return undefined;
  const path = normalPath(uri);
  return dialects.find((dialect) => dialect.path.test(path));
}
