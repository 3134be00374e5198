import { authorizerIn, functionIn } from './authorizers.ts';
import {
  type Definition,
  isOn,
  listIn,
  type Operation,
  objectIn,
  resolved,
  textIn,
  type Values,
} from './definition.ts';
import { resourcesIn } from './resources.ts';

export const EXTENSION = 'x-amazon-apigateway-';
const METHODS = /^(?:get|head|post|put|patch|delete|options|x-amazon-apigateway-any-method)$/i;

interface Entry {
  readonly method: string;
  readonly path: string;
  readonly operation: Values;
}

/** Reads OpenAPI 3 or Swagger 2, with API Gateway's extensions or without. */
export function fromOpenApi(
  document: Values,
  givenUrl: string | undefined,
): Definition & { readonly isPlain: boolean } {
  const url = givenUrl ?? urlIn(document);
  const paths = Object.entries(objectIn(document.paths)).filter(([path]) => !path.startsWith('x-'));
  const entries = paths.flatMap(([path, item]) =>
    Object.entries(resolved(document, item))
      .filter(([key]) => METHODS.test(key))
      .map(
        ([key, operation]): Entry => ({
          method: key.startsWith('x-') ? 'ANY' : key.toUpperCase(),
          path,
          operation: resolved(document, operation),
        }),
      ),
  );
  const isPlain = !entries.some(({ operation }) => operation[`${EXTENSION}integration`]);
  const elsewhere = paths
    .filter(([, item]) => resolved(document, item).$ref)
    .map(
      ([path]): Operation => ({
        method: 'ANY',
        path,
        kind: 'left out',
        reason: 'it is defined in another file; bundle the definition first',
      }),
    );
  return {
    title: textIn(objectIn(document.info).title) ?? 'api',
    url,
    isPlain,
    operations: [
      ...entries.map((entry) => ({
        method: entry.method,
        path: entry.path,
        ...servingOf(entry, document, url, isPlain),
      })),
      ...elsewhere,
    ],
    resources: isPlain ? resourcesIn(document) : undefined,
  };
}

function urlIn(document: Values): string | undefined {
  const server = objectIn(listIn(document.servers)[0]);
  const defaultOf = (found: string, name: string): string =>
    textIn(objectIn(objectIn(server.variables)[name]).default) ?? found;
  const schemes = listIn(document.schemes);
  const scheme = schemes.length === 0 || schemes.includes('https') ? 'https' : 'http';
  const url =
    textIn(server.url)?.replace(/\{([^}]*)\}/g, defaultOf) ??
    (document.host ? `${scheme}://${document.host}${document.basePath ?? ''}` : '');
  return /^https?:\/\/[^{}\s$]+(?:\$default)?$/.test(url)
    ? url.replace(/(?<!:)\/{2,}/g, '/').replace(/\/(?:\$default)?$/, '')
    : undefined;
}

type Serving = Operation extends infer Each ? (Each extends Operation ? Omit<Each, 'method' | 'path'> : never) : never;

function servingOf({ method, operation }: Entry, document: Values, url: string | undefined, isPlain: boolean): Serving {
  const byUrl = (reason: string): Serving => ({ kind: 'url', reason });
  const leftOut = (reason: string): Serving => ({ kind: 'left out', reason });
  const integration = resolved(document, operation[`${EXTENSION}integration`]);
  const type = textIn(integration.type)?.toLowerCase();
  if (method === 'OPTIONS' && type === 'mock')
    return { kind: 'preflight', reason: 'it is a CORS preflight, which Sheaf answers under "cors"' };

  const defined = objectIn(objectIn(document.components).securitySchemes ?? document.securityDefinitions);
  // API Gateway asks for every scheme that an operation lists, though OpenAPI calls them alternatives.
  const required = listIn(operation.security ?? document.security).flatMap((requirement) =>
    Object.entries(objectIn(requirement)),
  );
  const schemes = required.map(([name, scopes]) => ({
    name,
    scopes: listIn(scopes).map(String),
    scheme: resolved(document, defined[name]),
  }));
  const isIam =
    schemes.some(({ scheme }) => /^awssigv4$/i.test(String(scheme[`${EXTENSION}authtype`]))) ||
    [operation, document].some((holder) => /^aws_iam$/i.test(String(objectIn(holder[`${EXTENSION}auth`]).type)));
  if (isIam)
    return leftOut(
      "it is under IAM, and a caller's signature cannot be passed on; add it with an authorizer of the type iam",
    );
  const policy = policyIn(document);
  if (policy === 'conditional')
    return leftOut("the API's resource policy has a condition, which would judge Sheaf in place of the caller");
  if (isPlain) return { kind: 'url' };
  if (policy) return byUrl('the API has a resource policy');

  const validator = operation[`${EXTENSION}request-validator`] ?? document[`${EXTENSION}request-validator`];
  const checks = objectIn(document[`${EXTENSION}request-validators`])[String(validator)];
  if (validator && (!checks || Object.values(objectIn(checks)).some(isOn))) return byUrl('it has a request validator');
  const key = schemes.find(({ scheme }) => !scheme[`${EXTENSION}authorizer`]);
  if (key)
    return byUrl(
      key.scheme.type === 'apiKey' && !key.scheme[`${EXTENSION}authtype`]
        ? 'it needs an API key'
        : `the file does not say how "${key.name}" guards it`,
    );
  if (schemes.length > 1) return byUrl('it has several authorizers');

  if (!type) return byUrl('the file gives it no integration');
  if (type !== 'aws_proxy')
    return byUrl(type === 'aws' ? 'it has a mapping template' : `its integration is of the type ${type}`);
  if (['requestParameters', 'responseParameters'].some((name) => Object.keys(objectIn(integration[name])).length > 0))
    return byUrl('it maps parameters');
  if (/^stream$/i.test(String(integration.responseTransferMode))) return byUrl('its function streams');
  const target = functionIn(integration.uri);
  if (!target)
    return byUrl(
      `the file does not name its function${/stageVariables/.test(String(integration.uri)) ? ', as a stage variable does' : ''}`,
    );

  const [guard] = schemes;
  const authorizer = guard && authorizerIn(guard.name, guard.scheme, url);
  if (typeof authorizer === 'string') return byUrl(authorizer);
  const timeoutMs = Number(integration.timeoutInMillis);
  return {
    kind: 'function',
    function: target,
    payload: Number(integration.payloadFormatVersion) === 2 ? '2.0' : '1.0',
    timeoutMs: timeoutMs > 30_000 ? timeoutMs : undefined,
    authorizer,
    scopes: authorizer?.issuer ? (guard?.scopes ?? []) : [],
  };
}

/** Nothing, if there is none or it lets everyone do everything. */
function policyIn(document: Values): 'conditional' | 'plain' | undefined {
  const given = document[`${EXTENSION}policy`];
  if (!given) return undefined;
  if (/Condition/.test(JSON.stringify(given))) return 'conditional';
  const statements = [objectIn(given).Statement].flat().map(objectIn);
  const admitsAll = ({ Effect, Principal, Resource }: Values): boolean =>
    Effect === 'Allow' &&
    (objectIn(Principal).AWS ?? Principal) === '*' &&
    [Resource].flat().some((arn) => /^(?:[^/]*(?:\/\*)+|\*)$/.test(String(arn)));
  return statements.length > 0 && statements.every(admitsAll) ? undefined : 'plain';
}
