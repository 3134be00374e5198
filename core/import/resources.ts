import * as v from 'valibot';
import { resourceSchema } from '../config/resource.ts';
import { listIn, objectIn, type ResourceInput, resolved, type Values } from './definition.ts';

/** An entry for each path that can be read and written, from what the schemas say of it. */
export function resourcesIn(document: Values): ResourceInput[] {
  const items = new Map(
    Object.entries(objectIn(document.paths)).map(([path, item]) => [path, resolved(document, item)]),
  );
  return [...items].flatMap(([path, item]) => {
    const parent = path.replace(/(?:\([^/]*\)|\/[^/]*)\/?$/, '');
    const { post } = (keyOf(path) && (items.get(parent) ?? items.get(`${parent}/`))) || {};
    const isWritten = item.put || item.patch || (post && item.delete);
    const resource = item.get && isWritten ? resourceOf(path, item, post, document) : undefined;
    return resource && v.is(resourceSchema, resource) ? [resource] : [];
  });
}

/** The parameter in a path's last segment. */
const keyOf = (path: string): string | undefined => /\{([^{}]+)\}[^/{}]*\/?$/.exec(path)?.[1];

function resourceOf(path: string, { get, put, patch }: Values, post: unknown, document: Values): ResourceInput {
  const shown = fieldsOf(objectIn(objectIn(get).responses)[200], document);
  const written = { ...fieldsOf(bodyOf(put, document), document), ...fieldsOf(bodyOf(patch, document), document) };
  const own = { ...inEnvelope(shown, document), ...shown };
  const marked = (mark: string): string[] =>
    Object.entries({ ...written, ...own })
      .filter(([, schema]) => resolved(document, schema)[mark] === true)
      .map(([name]) => name);

  const field = fieldFor(keyOf(path), own);
  const statuses = objectIn(objectIn(post).responses);
  return {
    item: path.replace(/\{[^{}]*\}/g, (_, at) => (at === path.lastIndexOf('{') ? `{${field}}` : '{}')),
    createdStatus: 200 in statuses && !(201 in statuses) ? 200 : undefined,
    readOnly: unlessEmpty(marked('readOnly').filter((name) => name !== field)),
    hidden: unlessEmpty([...new Set([...marked('writeOnly'), ...hiddenIn(written, shown, document)])]),
  };
}

/** The fields within `data`, or within a schema's only field. */
function inEnvelope(fields: Values, document: Values): Values | undefined {
  const schemas = Object.values(fields);
  const inner = propertiesOf(schemas.length === 1 ? schemas[0] : fields.data, document);
  return Object.keys(inner).length > 0 ? inner : undefined;
}

/** The written fields that no GET shows. As schemas may be recursive, it looks only as deep as `data.attributes`. */
function hiddenIn(written: Values, shown: Values, document: Values, depth = 0): string[] {
  if (depth > 2) return [];
  const sharesField = (one: Values, other: Values): boolean =>
    Object.keys(one).some((name) => Object.hasOwn(other, name));
  // Schemas that share no field, in an envelope or out of it, describe different things and do not tell what is hidden.
  const [sent = written, seen] =
    [written, inEnvelope(written, document) ?? {}]
      .flatMap((one) => [shown, inEnvelope(shown, document) ?? {}].map((other) => [one, other] as const))
      .find((pair) => sharesField(...pair)) ?? [];
  return Object.entries(sent).flatMap(([name, schema]) =>
    resolved(document, schema).writeOnly === true || (seen && !Object.hasOwn(seen, name))
      ? [name]
      : hiddenIn(propertiesOf(schema, document), propertiesOf(seen?.[name], document), document, depth + 1),
  );
}

const unlessEmpty = (names: string[]): string[] | undefined => (names.length > 0 ? names : undefined);

/** A parameter such as `petId` is the field `id`, unless a field has its name. Otherwise only a Location can tell. */
function fieldFor(key: string | undefined, shown: Values): string {
  if (key === undefined) return '';
  if (Object.hasOwn(shown, key)) return key;
  return 'id' in shown && /(?:^|[_-])(?:id|pk)$|Id$/.test(key) ? 'id' : '';
}

function bodyOf(operation: unknown, document: Values): unknown {
  const { requestBody, parameters } = objectIn(operation);
  return requestBody ?? listIn(parameters).find((parameter) => resolved(document, parameter).in === 'body');
}

/** The schemas of the fields of a request's or a response's JSON. */
function fieldsOf(holder: unknown, document: Values): Values {
  const { content, schema } = resolved(document, holder);
  const json = Object.entries(objectIn(content)).find(([type]) => /json|\*/.test(type))?.[1];
  return propertiesOf(schema ?? objectIn(json).schema, document);
}

function propertiesOf(given: unknown, document: Values, depth = 0): Values {
  const schema = resolved(document, given);
  const parts = depth < 5 ? listIn(schema.allOf).map((part) => propertiesOf(part, document, depth + 1)) : [];
  return Object.assign({}, ...parts, objectIn(schema.properties));
}
