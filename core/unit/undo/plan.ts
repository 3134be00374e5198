import type { Resource } from '../../config/resource.ts';
import type { Call } from '../../http/call.ts';
import { rawJsonOf } from '../../json/body.ts';
import type { RawJson, RawObject } from '../../json/raw.ts';
import type { Reading, Undo } from '../journal/record.ts';
import { mayBeSecret } from './conventions.ts';
import { viewOf, WRAPPED, wrapperOf, writtenIn } from './document.ts';
import { digestsOfFields } from './verification.ts';

/** How a write is undone, or why it cannot be. With neither, it has changed nothing. */
export interface Plan {
  readonly undo?: Undo;
  readonly problem?: string;
}

/** OData's own annotations, which are no fields of a resource. */
const CONTROL = ['@odata.etag', '@odata.context', '@odata.metadataEtag'];

/** What is neither compared nor written back, of a declared resource that this document shows. */
export const readOnlyIn = (document: RawJson | undefined, resource: Resource | undefined): string[] =>
  resource ? [...(resource.readOnly ?? []), ...CONTROL.filter((name) => document?.includes(`"${name}"`))] : [];

/** How to read the resource that a call writes, given a document that shows it. */
export function readingOf(call: Call, document: RawJson | undefined, resource: Resource | undefined): Reading {
  const body = rawJsonOf(call);
  const view = wrapperOf(body) ? WRAPPED : viewOf(document, [...(writtenIn(body)?.keys() ?? [])]);
  const { read, version } = resource ?? {};
  return {
    view,
    isDeclared: resource !== undefined,
    ignored: [...readOnlyIn(document, resource), ...(version?.field ? [version.field] : [])],
    data: [],
    read,
    version,
  };
}

/** Of fields that no GET has shown. The digest of a short secret would give it away. */
export const digestsOfUnseen = (fields: RawObject | undefined, reading: Reading): Map<string, string> =>
  digestsOfFields(
    new Map([...(fields ?? [])].filter(([name]) => !mayBeSecret(name) && !reading.ignored.includes(name))),
    reading,
  );
