// Rewrites the tables of docs/configuration.md, or of the page named as an argument, from the config's schema.
import { readFileSync, writeFileSync } from 'node:fs';
import { configSchema } from '../core/config/schema.ts';

/** What is read here of a valibot schema or action. Its JSON Schema would not do, as that ends at a transformation. */
interface Part {
  readonly type: string;
  readonly pipe?: readonly Part[];
  readonly wrapped?: Part;
  readonly item?: Part;
  readonly entries?: Entries;
  readonly options?: readonly unknown[];
  readonly requirement?: unknown;
  readonly default?: unknown;
  readonly description?: string;
}
type Entries = Readonly<Record<string, Part>>;

function partsOf(schema: Part): Part[] {
  if (schema.pipe) return schema.pipe.flatMap(partsOf);
  return schema.wrapped ? [schema, ...partsOf(schema.wrapped)] : [schema];
}

const partOf = (schema: Part, type: string): Part | undefined => partsOf(schema).findLast((part) => part.type === type);
// A union's options are schemas, and a picklist's are values.
const choicesOf = (schema: Part): readonly Part[] => (partOf(schema, 'union')?.options ?? []) as Part[];

/** The keys below a key, whether its value is an object, a list of them, or one choice of several. */
function entriesOf(schema: Part): Entries | undefined {
  const inner = [partOf(schema, 'array')?.item ?? [], choicesOf(schema)].flat();
  return partOf(schema, 'strict_object')?.entries ?? inner.map(entriesOf).find(Boolean);
}

/** Each object of the schema, by the first path that leads to it. */
function objectsIn(entries: Entries, path: string, found = new Map<Entries, string>()): Map<Entries, string> {
  if (!found.has(entries)) found.set(entries, path);
  for (const [key, schema] of Object.entries(entries)) {
    const inner = entriesOf(schema);
    if (inner) objectsIn(inner, `${path}.${key}`, found);
  }
  return found;
}

const SIZES = Object.entries({ GB: 1024 ** 3, MB: 1024 ** 2, KB: 1024, B: 1 });
const KINDS = { boolean: 'boolean', strict_object: 'object', map: 'object with any keys', string: 'text' };

function shown(value: unknown, key: string): string {
  if (typeof value !== 'number') return `\`${value}\``;
  const size = key.endsWith('Bytes') ? SIZES.find(([, bytes]) => value % bytes === 0) : undefined;
  return size ? `${value / size[1]} ${size[0]}` : String(value);
}

function valuesOf(schema: Part, key: string): string {
  const item = partOf(schema, 'array')?.item;
  const options = partOf(schema, 'picklist')?.options;
  const choices = choicesOf(schema);
  if (item) return `list (${valuesOf(item, key)})`;
  if (options) return options.map((option) => shown(option, key)).join(', ');
  if (choices.length > 0) return choices.map((choice) => valuesOf(choice, key)).join(', or ');
  if (partOf(schema, 'number')) {
    const [least, most] = ['min_value', 'max_value'].map((type) => partOf(schema, type)?.requirement);
    return `${shown(least, key)} ${most === Number.MAX_SAFE_INTEGER ? 'or more' : `to ${shown(most, key)}`}`;
  }
  return Object.entries(KINDS).find(([type]) => partOf(schema, type))?.[1] ?? 'any';
}

function defaultOf(schema: Part, key: string): string {
  const optional = partOf(schema, 'optional');
  if (!optional) return 'required';
  const isEmpty = typeof optional.default === 'object' && Object.keys(Object(optional.default)).length === 0;
  return optional.default === undefined || isEmpty ? '' : shown(optional.default, key);
}

function tableOf(entries: Entries, path: string): string {
  const rows = Object.entries(entries).map(([key, schema]) => {
    const meaning = partOf(schema, 'description')?.description?.replace(/[*|<$]/g, '\\$&');
    if (!meaning) throw new Error(`${path}.${key}: has no meaning; declare it with attribute()`);
    return `| \`${key}\` | ${valuesOf(schema, key)} | ${defaultOf(schema, key)} | ${meaning} |\n`;
  });
  return `| Key | Value | Default | Meaning |\n|---|---|---|---|\n${rows.join('')}`;
}

const page = process.argv[2] ?? 'docs/configuration.md';
const objects = objectsIn(entriesOf(configSchema) ?? {}, 'config');
const tables = new Map([...objects].map(([entries, path]) => [path, tableOf(entries, path)]));
const text = readFileSync(page, 'utf8').replace(/<!-- keys of (\S+) -->.*?<!-- end -->/gs, (_, path: string) => {
  const table = tables.get(path);
  if (!tables.delete(path))
    throw new Error(`${page}: ${path} is not in the schema, or has two tables; remove this one`);
  return `<!-- keys of ${path} -->\n\n${table}\n<!-- end -->`;
});
const [missing] = tables.keys();
if (missing) throw new Error(`${page}: has no table for ${missing}; add "<!-- keys of ${missing} --><!-- end -->"`);
writeFileSync(page, text);
