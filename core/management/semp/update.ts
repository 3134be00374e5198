import { isDeepStrictEqual } from 'node:util';
import * as v from 'valibot';
import { suggest, validate } from '../../json/validation.ts';
import { SempError } from './errors.ts';
import { type Attribute, attributesOf, bindingOf, type Kind, type Values } from './kind.ts';
import { isOpaque, type Opaque } from './opaque.ts';

export interface Update {
  readonly kind: Pick<Kind, 'attributes'>;
  /** Whether absent attributes go back to their defaults, as under PUT, or stay, as under PATCH. */
  readonly resets: boolean;
  readonly body: Values;
  /** The identifying attributes that the URI gives. */
  readonly ids: Values;
  readonly current: Values | undefined;
  readonly opaque: Opaque | undefined;
}

const defaultOf = ({ schema }: Attribute): unknown => v.getDefault(schema);
const checked = ({ name, schema }: Attribute, value: unknown): unknown => validate(schema, value, name, name);

/** The object that a POST, PUT or PATCH asks for. A null in the body sets an attribute to its default. */
export async function updated(update: Update): Promise<Values> {
  const { kind, current } = update;
  const attributes = attributesOf(kind);
  const given = givenIn(update);
  const isSet = (name: string): boolean => given.has(name) && given.get(name) !== undefined;

  for (const { name, conflicts } of attributes) {
    const rival = isSet(name) && conflicts?.find(isSet);
    if (rival) throw new SempError('INVALID_PARAMETER', `"${name}" conflicts with "${rival}": give only one of them.`);
  }

  const next: Record<string, unknown> = {};
  // Write-only attributes come last, as what becomes of them depends on the others.
  for (const attribute of attributes.toSorted((a, b) => Number(a.writeOnly ?? false) - Number(b.writeOnly ?? false))) {
    const { name } = attribute;
    if (given.has(name)) next[name] = checked(attribute, await plain(attribute, given.get(name), next, update.opaque));
    else next[name] = current && stays(attribute, update, next, isSet) ? current[name] : checked(attribute, undefined);
  }

  for (const attribute of attributes) {
    const { name, requires, writeOnly } = attribute;
    const changes = writeOnly || !isDeepStrictEqual(next[name], current ? current[name] : defaultOf(attribute));
    const missing = isSet(name) && changes && requires?.find((other) => !isSet(other));
    if (missing) throw new SempError('MISSING_PARAMETER', `Missing attribute "${missing}", required with "${name}".`);
  }
  return next;
}

function givenIn({ kind, body, ids, current }: Update): Map<string, unknown> {
  const attributes = attributesOf(kind);
  const given = new Map<string, unknown>();
  for (const [name, value] of Object.entries(body)) {
    const attribute = attributes.find((known) => known.name === name);
    if (!attribute)
      throw new SempError(
        'INVALID_PARAMETER',
        `"${name}" is no attribute; ${suggest(
          name,
          attributes.map((known) => known.name),
        )}`,
      );
    if (!attribute.readOnly || attribute.identifying) given.set(name, value ?? undefined);
  }
  for (const attribute of attributes.filter(({ name }) => name in ids)) {
    const { name } = attribute;
    const spellings = [checked(attribute, ids[name]), current?.[name]];
    if (given.has(name) && !spellings.includes(checked(attribute, given.get(name)))) {
      throw new SempError('INVALID_PARAMETER', `"${name}" identifies the object, and must be as in the URI.`);
    }
    given.set(name, current?.[name] ?? ids[name]);
  }
  return given;
}

async function plain(attribute: Attribute, value: unknown, next: Values, opaque: Opaque | undefined): Promise<unknown> {
  if (!attribute.opaque || value === undefined) return value;
  if (opaque) return opaque.reveal(attribute.name, value, bindingOf(attribute, next));
  if (isOpaque(value))
    throw new SempError(
      'MISSING_PARAMETER',
      `"${attribute.name}" is in opaque form, so the request needs its opaquePassword.`,
    );
  return value;
}

/** Whether an attribute that the request leaves out keeps its value. */
function stays(
  attribute: Attribute,
  { resets, current = {}, opaque }: Update,
  next: Values,
  isSet: (name: string) => boolean,
): boolean {
  const { writeOnly, requires = [], conflicts = [], boundTo = [] } = attribute;
  if (attribute.readOnly || attribute.const) return true;
  if (conflicts.some(isSet)) return false;
  if (!writeOnly) return !resets;

  const hasChanged = (name: string): boolean => !isDeepStrictEqual(next[name], current[name]);
  if (boundTo.some(hasChanged)) return false;
  // What it belongs with has gone back to its default.
  if (requires.some((name) => hasChanged(name) && !isSet(name))) return false;
  return !(resets && attribute.opaque && opaque);
}

export const changesIn = (kind: Update['kind'], current: Values | undefined, next: Values): Attribute[] =>
  attributesOf(kind).filter(
    (attribute) =>
      !attribute.readOnly &&
      !isDeepStrictEqual(next[attribute.name], current ? current[attribute.name] : defaultOf(attribute)),
  );

/** Refuses the changes that an existing object does not allow as it stands. */
export function checkChanges(changes: readonly Attribute[], current: Values, next: Values): void {
  for (const { name, const: isConst, requiresDisable } of changes) {
    if (isConst) throw new SempError('NOT_ALLOWED', `"${name}" can be chosen only when the object is created.`);
    // The request itself may disable the object, or enable it after the change.
    if (requiresDisable && current.enabled && next.enabled) {
      throw new SempError(
        'NOT_ALLOWED',
        `"${name}" cannot be changed while the object is enabled. Set "enabled" to false first.`,
      );
    }
  }
}
