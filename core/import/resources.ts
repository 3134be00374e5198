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
  const marked = (mark: string): string[] =>
    Object.entries({ ...written, ...shown })
      .filter(([, schema]) => resolved(document, schema)[mark] === true)
      .map(([name]) => name);

  const field = fieldFor(keyOf(path), shown);
  const unshown = Object.keys(written).filter((name) => !Object.hasOwn(shown, name));
  // If the schemas share no field, they describe different things, and do not tell what is hidden.
  const isDescribed = unshown.length < Object.keys(written).length;
  const statuses = objectIn(objectIn(post).responses);
  return {
    item: path.replace(/\{[^{}]*\}/g, (_, at) => (at === path.lastIndexOf('{') ? `{${field}}` : '{}')),
    createdStatus: 200 in statuses && !(201 in statuses) ? 200 : undefined,
    readOnly: unlessEmpty(marked('readOnly').filter((name) => name !== field)),
    hidden: unlessEmpty([...new Set([...marked('writeOnly'), ...(isDescribed ? unshown : [])])]),
  };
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
