import * as v from 'valibot';
import { url as urlSchema } from '../config/values.ts';
import { type Definition, EXTENSION, leftOut, listIn, objectIn, resolved, textIn, type Values } from './definition.ts';
import { resourcesIn } from './resources.ts';
import { servingOf } from './serving.ts';

const METHODS = /^(?:get|head|post|put|patch|delete|options|trace|x-amazon-apigateway-any-method)$/i;

/** Reads OpenAPI 3 or Swagger 2, with API Gateway's extensions or without. */
export function fromOpenApi(
  document: Values,
  givenUrl: string | undefined,
): Definition & { readonly isPlain: boolean } {
  const url = givenUrl ?? urlIn(document);
  const items = Object.entries(objectIn(document.paths))
    .filter(([path]) => !path.startsWith('x-'))
    .map(([path, item]) => ({ path, item: resolved(document, item) }));
  const entries = items.flatMap(({ path, item }) =>
    Object.keys(item)
      .filter((key) => METHODS.test(key))
      .map((key) => ({
        method: /^x-/i.test(key) ? 'ANY' : key.toUpperCase(),
        path,
        operation: { servers: item.servers, ...resolved(document, item[key]) } as Values,
      })),
  );
  const isPlain = !entries.some(({ operation }) => operation[`${EXTENSION}integration`]);
  const operations = entries.map(({ method, path, operation }) => ({
    method,
    path,
    ...(isPlain && hasOwnServer(operation, document)
      ? leftOut('it has a server of its own; add a service for that server')
      : servingOf(method, operation, { document, url, isPlain })),
  }));
  const elsewhere = items
    .filter(({ item }) => item.$ref)
    .map(({ path }) => ({
      method: 'ANY',
      path,
      ...leftOut('it is defined in another file; bundle the definition first'),
    }));
  return {
    title: textIn(objectIn(document.info).title) ?? 'api',
    url,
    isPlain,
    operations: [...operations, ...elsewhere],
    resources: isPlain ? resourcesIn(document) : undefined,
  };
}

function hasOwnServer(operation: Values, document: Values): boolean {
  const urlsOf = ({ servers }: Values): unknown[] => listIn(servers).map((server) => objectIn(server).url);
  const own = urlsOf(operation);
  return own.length > 0 && !own.includes(urlsOf(document)[0]);
}

/** The address that the file gives, if a config can have it. */
function urlIn(document: Values): string | undefined {
  const server = objectIn(listIn(document.servers)[0]);
  const defaultOf = (found: string, name: string): string =>
    textIn(objectIn(objectIn(server.variables)[name]).default) ?? found;
  const given = textIn(server.url)?.replace(/\{([^}]*)\}/g, defaultOf) ?? swaggerUrlIn(document);
  const url = given.replace(/(?<!:)\/{2,}/g, '/').replace(/\/(?:\$default)?$/, '');
  // A placeholder is no address, nor is API Gateway's host without an API's id.
  return v.is(urlSchema, url) && !/[{}$]|\/\/.*\/\/|\/\/execute-api\./.test(url) ? url : undefined;
}

function swaggerUrlIn({ schemes, host, basePath }: Values): string {
  const scheme = listIn(schemes).length === 0 || listIn(schemes).includes('https') ? 'https' : 'http';
  return textIn(host) ? `${scheme}://${host}${textIn(basePath) ?? ''}` : '';
}
