import { OUTCOME_HEADER } from '../core/dialects/submit/names.ts';
import type { Call, Result } from './call.ts';

export type Reply<Body = unknown> = Omit<Result<Call, Body>, 'call' | 'index'>;

export interface Item<Body> {
  /** The id that the call had in its batch. */
  readonly id: string;
  readonly reply: Reply<Body>;
  /** It was never sent only because its batch ran out of time or of room. */
  readonly isLeftOver: boolean;
}

const NOT_STARTED = 2;

export function readItem<Body>(text: string): Item<Body> {
  const { id, status, headers: given = [], body } = JSON.parse(text);
  const all: Reply['headers'] = given;
  const headers = all.filter(({ name }) => name !== OUTCOME_HEADER);
  // Sheaf writes the body first and the status next. What follows is strings, in which every quote is escaped.
  const bodyText = text.slice('{"body":'.length, text.lastIndexOf(',"status":')).trim();
  const told = all.find(({ name }) => name === OUTCOME_HEADER)?.value;
  // A 502 or 504 from a proxy in front of the service says no more about a write than Sheaf's own.
  const isUnknown = told === 'unknown' || status === 502 || status === 504;
  const outcome = isUnknown ? 'unknown' : told === 'never-sent' ? told : 'answered';
  return {
    id,
    reply: { status, outcome, headers, body, bodyText },
    isLeftOver: outcome === 'never-sent' && body.reason === NOT_STARTED,
  };
}

/** For a call that has no reply from Sheaf, one in Sheaf's words. */
export function ownReply<Body>(status: number, message: string, outcome: 'never-sent' | 'unknown'): Reply<Body> {
  const body = { 'http-status': status, reason: 0, message, 'error-details': { outcome } };
  return readItem<Body>(JSON.stringify({ body, status, headers: [{ name: OUTCOME_HEADER, value: outcome }] })).reply;
}
