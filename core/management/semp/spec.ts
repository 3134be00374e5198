import * as v from 'valibot';
import { type Attribute, attributesOf, idsOf, type Kind } from './kind.ts';
import { SEMP_VERSION } from './model.ts';
import { DEFAULT_COUNT, MAX_COUNT } from './query.ts';

const ref = (name: string): object => ({ $ref: `#/definitions/${name}` });
const objectWith = (properties: object, required?: readonly string[]): object => ({
  type: 'object',
  properties,
  required,
  additionalProperties: false,
});
const [STRING, INTEGER] = [{ type: 'string' }, { type: 'integer' }];
const LIST = { type: 'array', items: STRING, collectionFormat: 'csv' };

const PARAMETERS = {
  select: { ...LIST, description: 'The attributes to return, and after "-" those to leave out. "*" is a wildcard.' },
  where: { ...LIST, description: 'Expressions such as name==farm* that must all hold.' },
  count: {
    ...INTEGER,
    minimum: 1,
    default: DEFAULT_COUNT,
    description: `The most objects on a page, up to ${MAX_COUNT}.`,
  },
  cursor: { ...STRING, description: 'The cursorQuery of the page before.' },
  opaquePassword: {
    ...STRING,
    minLength: 8,
    maxLength: 128,
    description: 'Read and write opaque attributes encrypted under this.',
  },
};

const META = objectWith(
  {
    count: INTEGER,
    error: objectWith({ code: INTEGER, description: STRING, status: STRING }, ['code', 'description', 'status']),
    paging: objectWith({ cursorQuery: STRING, nextPageUri: STRING }, ['cursorQuery', 'nextPageUri']),
    request: objectWith({ method: STRING, uri: STRING }, ['method', 'uri']),
    responseCode: INTEGER,
  },
  ['request', 'responseCode'],
);

/** The query parameters of a request on an object of this kind, or of the GET of their collection. */
export const parametersFor = (kind: Kind, isListing: boolean): (keyof typeof PARAMETERS)[] => [
  'select',
  ...(kind.store ? (['opaquePassword'] as const) : []),
  ...(isListing ? (['where', 'count', 'cursor'] as const) : []),
];

/** An OpenAPI 2.0 document, which is what SEMP's tools read, with SEMP's markers on each attribute. */
export function specOf(api: string, kinds: readonly Kind[], base: string): object {
  const paths: Record<string, object> = {};
  const definitions: Record<string, object> = {
    SempMeta: META,
    SempMetaOnlyResponse: objectWith({ meta: ref('SempMeta') }, ['meta']),
  };
  const describe = (kind: Kind, above: string, inherited: readonly string[]): void => {
    Object.assign(definitions, definitionsOf(kind));
    Object.assign(paths, pathsOf(kind, above, inherited));
    for (const child of kind.children ?? []) {
      describe(child, `${above}/${kind.collection}/{${child.parentId}}`, [...inherited, child.parentId ?? '']);
    }
  };
  for (const kind of kinds) describe(kind, '', []);

  return {
    swagger: '2.0',
    info: { title: `Sheaf's SEMP ${api} API`, version: SEMP_VERSION },
    basePath: `${base.replace(/^\w+:\/\/[^/]*/, '')}/SEMP/v2/${api}`,
    consumes: ['application/json'],
    produces: ['application/json'],
    securityDefinitions: { basicAuth: { type: 'basic' } },
    security: [{ basicAuth: [] }],
    paths,
    definitions,
  };
}

function pathsOf(kind: Kind, above: string, inherited: readonly string[]): Record<string, object> {
  const { name } = kind;
  const ids = idsOf(kind).map((attribute) => attribute.name);
  const inPath = (names: readonly string[]): object[] =>
    names.map((id) => ({ name: id, in: 'path', required: true, ...STRING }));
  const inQuery = (isListing: boolean): object[] =>
    parametersFor(kind, isListing).map((key) => ({ name: key, in: 'query', ...PARAMETERS[key] }));
  const operation = (
    operationId: string,
    response: string,
    parameters: readonly object[],
    description?: string,
  ): object => ({
    operationId,
    description,
    parameters,
    responses: {
      200: { description: 'Success.', schema: ref(response) },
      default: { description: 'An error.', schema: ref('SempMetaOnlyResponse') },
    },
  });
  const writing = (verb: string): object | undefined =>
    kind.store &&
    operation(verb + name, `${name}Response`, [
      ...inQuery(false),
      { name: 'body', in: 'body', required: true, schema: ref(name) },
    ]);

  const collection = `${above}/${kind.collection}`;
  const object = `${collection}/${ids.map((id) => `{${id}}`).join()}`;
  const parameters = inPath([...inherited, ...ids]);
  const actions = Object.entries(kind.actions ?? {}).map(([action, { description }]) => [
    `${object}/${action}`,
    { parameters, put: operation(action + name, 'SempMetaOnlyResponse', [], description) },
  ]);
  return {
    [collection]: {
      parameters: inPath(inherited),
      get: operation(`get${name}s`, `${name}sResponse`, inQuery(true)),
      post: writing('create'),
    },
    [object]: {
      parameters,
      get: operation(`get${name}`, `${name}Response`, inQuery(false)),
      put: writing('replace'),
      patch: writing('update'),
      delete: kind.store && operation(`delete${name}`, 'SempMetaOnlyResponse', []),
    },
    ...Object.fromEntries(actions),
  };
}

function definitionsOf(kind: Kind): Record<string, object> {
  const { name, children = [], actions = {} } = kind;
  const collections = children.map(({ collection }) => collection);
  const links = ['uri', ...[...collections, ...Object.keys(actions)].map((part) => `${part}Uri`)];
  const response = (shape: (schema: object) => object): object =>
    objectWith(
      {
        data: shape(ref(name)),
        links: shape(ref(`${name}Links`)),
        collections: shape(ref(`${name}Collections`)),
        meta: ref('SempMeta'),
      },
      ['meta'],
    );
  return {
    [name]: objectWith(
      Object.fromEntries(attributesOf(kind).map((attribute) => [attribute.name, propertyOf(attribute, kind)])),
    ),
    [`${name}Links`]: objectWith(Object.fromEntries(links.map((link) => [link, STRING]))),
    [`${name}Collections`]: objectWith(
      Object.fromEntries(collections.map((collection) => [collection, objectWith({ count: INTEGER })])),
    ),
    [`${name}Response`]: response((schema) => schema),
    [`${name}sResponse`]: response((items) => ({ type: 'array', items })),
  };
}

function propertyOf(attribute: Attribute, kind: Kind): object {
  const { name, schema, json, identifying = false, writeOnly = false, opaque = false } = attribute;
  const readOnly = attribute.readOnly ?? !kind.store;
  const byDefault: unknown = v.getDefault(schema);
  const isRequired = !v.is(schema, undefined);
  // A secret's opaque form is not bound by the rules for the secret. OpenAPI 2.0 has no empty `required`, and no `anyOf`.
  const plain = JSON.parse(
    JSON.stringify(opaque ? { ...STRING, description: json.description } : json, (key, value) =>
      (key === 'required' && value.length === 0) || key === 'anyOf' || key === 'propertyNames' ? undefined : value,
    ),
  );
  return {
    ...plain,
    'x-identifying': identifying,
    'x-identifyingDirect': identifying && name !== kind.parentId,
    'x-requiredPost': isRequired && !readOnly,
    'x-readOnlyPost': readOnly,
    'x-readOnlyOther': readOnly || identifying || (attribute.const ?? false),
    'x-readOptional': !isRequired && byDefault === undefined,
    'x-writeOnly': writeOnly,
    'x-opaque': opaque,
    'x-sensitive': opaque,
    'x-deprecated': attribute.deprecated ?? false,
    'x-requiresDisable': attribute.requiresDisable && ['enabled'],
    'x-autoDisable': attribute.autoDisable && ['enabled'],
    'x-requires': attribute.requires,
    'x-conflicts': attribute.conflicts,
    'x-default': byDefault,
    'x-accessLevels': {
      get: opaque ? 'global/read-write' : 'global/read-only',
      patch: readOnly ? undefined : 'global/read-write',
    },
  };
}
