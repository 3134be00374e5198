import { type Call, jsonReply, type Reply } from '../http/call.ts';
import { type ErrorFormat, formatError } from '../http/error-response.ts';
import { Fault } from '../http/errors.ts';
import { headerOf, withoutHeaders } from '../http/headers.ts';
import { pathOf } from '../http/uri.ts';
import { asJson } from '../json/body.ts';
import { fieldsOf, type RawJson, rawObjectOf } from '../json/raw.ts';
import type { Failure, Step, UnitResult } from './step.ts';

type Field = readonly [string, RawJson];

const fields = (object: object): Field[] =>
  Object.entries(object).map(([name, value]) => [name, JSON.stringify(value)]);

/** What every reply about a failed unit says. */
export const rollbackFields = ({ part, call, unitId, remaining }: Failure): Field[] =>
  fields({
    failedPart: part,
    failedCall: `${call.method} ${pathOf(call.uri)}`,
    ...(remaining.length === 0 ? { rollback: 'complete' } : { rollback: 'incomplete', unitId, remaining }),
  });

/** What the caller hears about one step of a unit. */
export function replyFor(step: Step, { replies, failure }: UnitResult, format: ErrorFormat): Reply {
  if (failure) return step === failure.step ? failureReply(failure, format) : siblingReply(failure, step.call, format);
  const reply = replies.get(step);
  if (!reply) throw new Error('The step is not of this unit');
  return reply;
}

/** The failed call's own status and error if everything was undone, and otherwise 502 with them as its `cause`. */
function failureReply(failure: Failure, format: ErrorFormat): Reply {
  const { call, remaining } = failure;
  const { status, headers, body } = formatError(explained(failure.reply), call, format);
  const error = asJson({ headers, body }).toString().trim();
  if (remaining.length === 0) {
    const own = fieldsOf(error) ?? new Map([['error', error]]);
    const kept = withoutHeaders(headers, /^(?:content-|etag$)/i);
    // A client takes anything below 400 for something other than a failure.
    return jsonReply(status < 400 ? 502 : status, rawObjectOf(new Map([...own, ...rollbackFields(failure)])), kept);
  }
  const fault = new Fault(
    'brokenReply',
    `${failure.part} failed, and the rollback is incomplete: "remaining" lists what may be left`,
  );
  return ownReply(fault, call, format, [...rollbackFields(failure), ['cause', `{"status":${status},"body":${error}}`]]);
}

/** A redirect has no body to say what went wrong. */
function explained(reply: Reply): Reply {
  if (reply.status >= 400) return reply;
  const path = pathOf(headerOf(reply.headers, 'location') ?? '').replace(/^\w+:\/\/[^/]*/, '');
  const what = path ? `a redirect to ${path}, which a unit does not follow` : 'which is no success';
  return { ...reply, fault: new Fault(502, `the service answered ${reply.status}, ${what}`) };
}

/** For the other calls of a unit that failed. */
function siblingReply(failure: Failure, call: Call, format: ErrorFormat): Reply {
  const fault = new Fault('failedDependency', `${failure.part}, which is in the same unit, has failed`);
  // The list stands once, with the call that failed.
  return ownReply(
    fault,
    call,
    format,
    rollbackFields(failure).filter(([name]) => name !== 'remaining'),
  );
}

const ownReply = (fault: Fault, call: Call, format: ErrorFormat, more: readonly Field[]): Reply =>
  jsonReply(fault.status, rawObjectOf([...(fieldsOf(JSON.stringify(format(fault, call))) ?? []), ...more]));
