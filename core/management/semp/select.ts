import type { JsonSchema } from '@valibot/to-json-schema';
import { SempError } from './errors.ts';
import { attributesOf, type Kind } from './kind.ts';
import { literalsOf, matchesLiterals } from './wildcard.ts';

const MAX_ENTRIES = 256;

/** One pattern for each level of nesting. */
type Path = readonly (readonly string[])[];

/** Reads a `select` parameter, and returns what it does to an object. */
export function parseSelect(text: string, kind: Kind): (object: unknown) => unknown {
  const refuse = (problem: string): never => {
    throw new SempError('INVALID_PARAMETER', `select: ${problem}.`);
  };
  const entries = text === '' ? [] : text.split(',');
  if (entries.length > MAX_ENTRIES) refuse(`has more than ${MAX_ENTRIES} entries`);
  const schema = { properties: Object.fromEntries(attributesOf(kind).map(({ name, json }) => [name, json])) };

  const [kept, dropped]: [Path[], Path[]] = [[], []];
  for (const entry of entries) {
    const drops = entry.startsWith('-');
    const path = entry.slice(Number(drops)).split('.').map(literalsOf);
    if (!drops && dropped.length > 0) refuse(`"${entry}" must come before the entries that start with "-"`);
    if (!exists(schema, path)) refuse(`"${entry}" matches no attribute`);
    (drops ? dropped : kept).push(path);
  }
  return (object) => project(object, kept.length > 0 ? kept : [[]], dropped);
}

function exists(schema: unknown, [literals, ...deeper]: Path): boolean {
  if (!literals) return true;
  const { items, properties = {} }: JsonSchema = Object(schema);
  if (items) return exists(items, [literals, ...deeper]);
  return Object.entries(properties).some(([name, inner]) => matchesLiterals(name, literals) && exists(inner, deeper));
}

/** A path that has ended covers all that lies below. */
function project(value: unknown, kept: readonly Path[], dropped: readonly Path[]): unknown {
  if (Array.isArray(value)) return value.map((item) => project(item, kept, dropped));
  if (typeof value !== 'object' || value === null) return value;
  const into = (paths: readonly Path[], name: string): Path[] =>
    paths.filter(([literals]) => !literals || matchesLiterals(name, literals)).map((path) => path.slice(1));
  const hasEnded = (path: Path): boolean => path.length === 0;
  return Object.fromEntries(
    Object.entries(value).flatMap(([name, inner]) => {
      const [keep, drop] = [into(kept, name), into(dropped, name)];
      const isKept = typeof inner === 'object' ? keep.length > 0 : keep.some(hasEnded);
      return isKept && !drop.some(hasEnded) ? [[name, project(inner, keep, drop)]] : [];
    }),
  );
}
