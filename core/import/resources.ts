import { listIn, objectIn, type ResourceInput, resolved, type Values } from './definition.ts';

/** An entry for each path that can be read and written, from what the schemas say of it. */
export function resourcesIn(document: Values): ResourceInput[] {
  const paths = new Map(
    Object.entries(objectIn(document.paths)).map(([path, item]) => [path, resolved(document, item)]),
  );

  const propertiesOf = (given: unknown, depth = 0): Values => {
    const schema = resolved(document, given);
    const parts = depth < 5 ? listIn(schema.allOf).map((part) => propertiesOf(part, depth + 1)) : [];
    return Object.assign({}, ...parts, objectIn(schema.properties));
  };
  const fieldsOf = (holder: unknown): Values => {
    const { content, schema } = resolved(document, holder);
    const json = Object.entries(objectIn(content)).find(([type]) => /json|\*/.test(type))?.[1];
    return propertiesOf(schema ?? objectIn(json).schema);
  };
  const writtenBy = (operation: unknown): Values => {
    const { requestBody, parameters } = objectIn(operation);
    return fieldsOf(requestBody ?? listIn(parameters).find((parameter) => resolved(document, parameter).in === 'body'));
  };

  return [...paths].flatMap(([path, { get, put, patch, delete: remove }]): ResourceInput[] => {
    const key = /\{([^{}]+)\}[^/{}]*\/?$/.exec(path)?.[1];
    const parent = path.replace(/(?:\([^/]*\)|\/[^/]*)\/?$/, '');
    const { post } = key === undefined ? {} : (paths.get(parent) ?? paths.get(`${parent}/`) ?? {});
    if (!get || !(put || patch || (post && remove)) || /[\s?#\\]/.test(path)) return [];

    const shown = fieldsOf(objectIn(objectIn(get).responses)[200]);
    const written = { ...writtenBy(put), ...writtenBy(patch) };
    const marked = (mark: string): string[] =>
      Object.entries({ ...written, ...shown }).flatMap(([name, schema]) =>
        (objectIn(schema)[mark] ?? resolved(document, schema)[mark]) === true ? [name] : [],
      );
    // A parameter such as `petId` is the field `id`, unless a field has its name. Otherwise only a Location can tell.
    const field =
      key === undefined ? '' : key in shown ? key : 'id' in shown && /(?:^|[_-])(?:id|pk)$|Id$/.test(key) ? 'id' : '';
    const isDescribed = Object.keys(written).some((name) => name in shown);
    const hidden = [
      ...new Set([
        ...marked('writeOnly'),
        ...(isDescribed ? Object.keys(written).filter((name) => !(name in shown)) : []),
      ]),
    ];
    const readOnly = marked('readOnly').filter((name) => name !== field);
    const statuses = Object.keys(objectIn(objectIn(post).responses));
    const count = path.match(/\{/g)?.length ?? 0;
    let seen = 0;
    return [
      {
        item: path.replace(/\{[^{}]*\}/g, () => `{${++seen === count ? field : ''}}`),
        createdStatus: statuses.includes('200') && !statuses.includes('201') ? 200 : undefined,
        readOnly: readOnly.length > 0 ? readOnly : undefined,
        hidden: hidden.length > 0 ? hidden : undefined,
      },
    ];
  });
}
