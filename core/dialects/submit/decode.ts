import * as v from 'valibot';
import type { Batch, Entry } from '../../batch/dialect.ts';
import { headerNameField, headerValueField, methodField } from '../../batch/envelope.ts';
import { stageOf, withoutStage } from '../../batch/stage.ts';
import type { Config } from '../../config/schema.ts';
import { type Call, NO_BODY } from '../../http/call.ts';
import { Fault } from '../../http/errors.ts';
import { editHeaders, inherited } from '../../http/forwarding.ts';
import { type HeaderList, headerBytes, headerOf, MAX_HEADERS, withHeader } from '../../http/headers.ts';
import { mediaTypeOf } from '../../http/media-type.ts';
import { parseUri } from '../../http/uri.ts';
import { exactly, integer, validate } from '../../json/validation.ts';
import type { Router } from '../../routing/router.ts';

export interface SubmitEntry extends Entry {
  readonly id: string | undefined;
  /** The reply headers to return, in lower case. */
  readonly wanted: ReadonlySet<string>;
}

const TOO_MANY = `must have at most ${MAX_HEADERS} items`;
const edit = exactly({
  name: v.pipe(
    headerNameField,
    v.check(
      (name) => !/^(?:content-type|accept|content-length)$/i.test(name),
      ({ input }) => `${input} cannot be edited: Content-Type, Accept and Content-Length follow from the batch`,
    ),
  ),
  value: v.optional(headerValueField),
});
const edits = v.optional(v.pipe(v.array(edit), v.maxLength(MAX_HEADERS, TOO_MANY)));
const names = v.optional(v.pipe(v.array(v.string()), v.maxLength(MAX_HEADERS, TOO_MANY)));
const id = v.pipe(v.string(), v.regex(/^.{1,64}$/su, 'must be 1 to 64 characters long'));

export const submitCallSchema = exactly({
  method: methodField,
  uri: v.string(),
  body: v.optional(v.string()),
  'req-headers': edits,
  'resp-headers': names,
  id: v.optional(id),
});

export const submitSchema = exactly({
  requests: v.array(submitCallSchema),
  'req-headers': edits,
  'resp-headers': names,
  threads: v.optional(integer(1, Infinity), 1),
});

export function decode(
  request: Call,
  { limits, protectedHeaders }: Config,
  envelope: unknown,
  router: Router,
): Batch<SubmitEntry> {
  const batch = validate(submitSchema, envelope, 'the body');
  if (batch.threads > limits.maxThreads) {
    throw new Fault(
      'invalidField',
      `threads: must be a whole number from 1 to ${limits.maxThreads}, got ${batch.threads}`,
    );
  }
  const edited = (headers: HeaderList, list: v.InferOutput<typeof edits>): HeaderList =>
    list === undefined
      ? headers
      : editHeaders(
          headers,
          list.map(({ name, value }) => ({ name, values: value === undefined ? [] : [headerBytes(value)] })),
          protectedHeaders,
        );

  const outer = inherited(request);
  const bare = edited(
    headerOf(outer, 'accept') ? outer : withHeader(outer, 'Accept', 'application/json'),
    batch['req-headers'],
  );
  // Only a call with a body gets a Content-Type: some servers refuse an empty body that claims to be JSON.
  const typed = withHeader(bare, 'Content-Type', mediaTypeOf(request.headers));
  const stage = stageOf(request);
  const wantedByAll = new Set(batch['resp-headers']?.map(lowerCase));

  const entries = batch.requests.map((item, index): SubmitEntry => {
    const { method, body, 'resp-headers': alsoWanted } = item;
    const hasBody = body !== undefined && !(body === 'null' && (method === 'GET' || method === 'HEAD'));
    const call: Call = {
      method,
      uri: withoutStage(method, parseUri(item.uri, `requests[${index}].uri`), stage, router),
      headers: edited(hasBody ? typed : bare, item['req-headers']),
      body: hasBody ? Buffer.from(body) : NO_BODY,
      deadline: request.deadline,
      scope: request.scope,
    };
    return {
      call,
      id: item.id,
      wanted: alsoWanted ? new Set([...wantedByAll, ...alsoWanted.map(lowerCase)]) : wantedByAll,
    };
  });
  return { entries, inherited: bare, cap: batch.threads, order: batch.threads === 1 ? 'sequential' : 'finished' };
}

const lowerCase = (name: string): string => name.toLowerCase();
