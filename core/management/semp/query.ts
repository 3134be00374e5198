import { sourceIpOf } from '../../access/caller.ts';
import type { Call } from '../../http/call.ts';
import { nameOf, parametersOf, valueIn } from '../../http/uri.ts';
import { suggest } from '../../json/validation.ts';
import { SempError } from './errors.ts';
import type { Kind, Values } from './kind.ts';
import { Opaque } from './opaque.ts';
import { parseSelect } from './select.ts';
import { parseWhere } from './where.ts';

export const DEFAULT_COUNT = 10;
/** A higher `count` is lowered to this. */
export const MAX_COUNT = 1000;

export interface Query {
  readonly select: (object: unknown) => unknown;
  readonly where: (object: Values) => boolean;
  readonly count: number;
  /** The key of the last object on the page before. */
  readonly after: string | undefined;
  readonly opaque: Opaque | undefined;
}

const invalid = (problem: string): SempError => new SempError('INVALID_PARAMETER', problem);

/** A cursor is a key, not a position, so objects that come and go do not shift the pages. */
export const cursorAfter = (kind: Kind, object: Values): string =>
  Buffer.from(`${kind.collection}:${kind.keyOf(object)}`).toString('base64url');

export function parseQuery(call: Call, kind: Kind, allowed: readonly string[]): Query {
  const parameters = parametersOf(call.uri).filter((parameter) => parameter !== '');
  const unknown = parameters.map(nameOf).find((name) => !allowed.includes(name));
  if (unknown !== undefined) {
    throw invalid(
      `"${unknown}" is no parameter of this request${allowed.length > 0 ? `; ${suggest(unknown, allowed)}` : '.'}`,
    );
  }
  const named = (name: string): string[] => parameters.filter((parameter) => nameOf(parameter) === name);
  const [count = String(DEFAULT_COUNT), cursor, password] = ['count', 'cursor', 'opaquePassword'].map((name) =>
    named(name).map(valueIn).at(-1),
  );
  if (!/^0*[1-9]\d*$/.test(count)) throw invalid('count must be a whole number of at least 1.');

  const position = cursor ? Buffer.from(cursor, 'base64url').toString() : undefined;
  if (position !== undefined && !position.startsWith(`${kind.collection}:`))
    throw invalid('cursor must be a cursorQuery of this collection.');
  if (password !== undefined && !isPrivate(call))
    throw new SempError('NOT_ALLOWED', 'opaquePassword is accepted only over HTTPS or loopback.');

  // Split first: a comma that is part of a value comes encoded.
  const expressions = named('where')
    .flatMap((parameter) => parameter.replace(/^[^=]*=?/, '').split(','))
    .filter((part) => part !== '');
  return {
    select: parseSelect(named('select').map(valueIn).join(), kind),
    where: parseWhere(
      expressions.map((expression) => valueIn(`=${expression}`)),
      kind,
    ),
    count: Math.min(Number(count), MAX_COUNT),
    after: position?.slice(kind.collection.length + 1),
    opaque: password === undefined ? undefined : new Opaque(password),
  };
}

const isPrivate = (call: Call): boolean =>
  call.scope.base.startsWith('https:') || /^(?:(?:::ffff:)?127\.|::1$)/.test(sourceIpOf(call.scope));
