import { authorizerIn, functionIn } from './authorizers.ts';
import {
  byUrl,
  EXTENSION,
  isObject,
  isOn,
  leftOut,
  listIn,
  numberIn,
  objectIn,
  resolved,
  type Serving,
  textIn,
  type Values,
} from './definition.ts';

/** The API that an operation belongs to. */
export interface Api {
  readonly document: Values;
  readonly url: string | undefined;
  /** It has none of API Gateway's integrations. */
  readonly isPlain: boolean;
}

/** A security scheme that an operation asks for. */
interface Guard {
  readonly name: string;
  readonly scheme: Values;
  /** Nothing, if they are not a list of plain texts. */
  readonly scopes: readonly string[] | undefined;
}

/** An operation goes to its function only if Sheaf can keep each of its rules. */
export function servingOf(method: string, operation: Values, { document, url, isPlain }: Api): Serving {
  const integration = resolved(document, operation[`${EXTENSION}integration`]);
  if (method === 'OPTIONS' && typeOf(integration) === 'mock')
    return { kind: 'preflight', reason: 'it is a CORS preflight, which Sheaf answers under "cors"' };

  const guards = guardsOf(operation, document);
  const bar = whyNotAtAll(operation, guards, document);
  if (bar) return leftOut(bar);
  if (isPlain) return byUrl('any check of its callers is left to the API');
  const reason = ruleOfGateway(operation, guards, document) ?? workOfGateway(integration);
  if (reason) return byUrl(reason);

  const target = functionIn(integration.uri);
  if (!target) {
    const isStaged = textIn(integration.uri)?.includes('stageVariables');
    return byUrl(`the file does not name its function${isStaged ? ', as a stage variable does' : ''}`);
  }
  const [guard] = guards;
  const authorizer = guard && authorizerIn(guard.name, guard.scheme, url);
  if (typeof authorizer === 'string') return byUrl(authorizer);
  const timeoutMs = Math.min(Math.ceil(numberIn(integration.timeoutInMillis)), 900_000);
  return {
    kind: 'function',
    function: target,
    payload: numberIn(integration.payloadFormatVersion) === 2 ? '2.0' : '1.0',
    timeoutMs: timeoutMs > 30_000 ? timeoutMs : undefined,
    authorizer,
    scopes: authorizer?.issuer ? (guard?.scopes ?? []) : [],
  };
}

const typeOf = (holder: unknown): string | undefined => textIn(objectIn(holder).type)?.toLowerCase();

/** API Gateway asks for every scheme that an operation lists, though OpenAPI calls them alternatives. */
function guardsOf(operation: Values, document: Values): Guard[] {
  const defined = objectIn(objectIn(document.components).securitySchemes ?? document.securityDefinitions);
  const security = operation.security ?? document.security ?? [];
  // What cannot be read may still be a rule, so it counts as a scheme that the file does not define.
  const unread = { name: 'security', scheme: {}, scopes: [] };
  if (!Array.isArray(security)) return [unread];
  return security.flatMap((requirement): Guard[] =>
    isObject(requirement)
      ? Object.entries(requirement).map(([name, scopes]) => ({
          name,
          scheme: resolved(document, defined[name]),
          scopes: scopesIn(scopes ?? []),
        }))
      : [unread],
  );
}

const scopesIn = (given: unknown): string[] | undefined =>
  Array.isArray(given) && given.every((scope) => textIn(scope)?.includes('${') === false) ? given : undefined;

/** A rule that even the API's own URL would not keep, as the API would see Sheaf and not the caller. */
function whyNotAtAll(operation: Values, guards: readonly Guard[], document: Values): string | undefined {
  const isIam =
    guards.some(({ scheme }) => textIn(scheme[`${EXTENSION}authtype`])?.toLowerCase() === 'awssigv4') ||
    [operation, document].some((holder) => typeOf(holder[`${EXTENSION}auth`]) === 'aws_iam');
  if (isIam)
    return "it is under IAM, and a caller's signature cannot be passed on; add it with an authorizer of the type iam";
  if (endpointOf(document).vpcEndpointIds)
    return 'the API is private, and Sheaf would let in callers from outside its network';
  if (/Condition/.test(JSON.stringify(document[`${EXTENSION}policy`] ?? '')))
    return "the API's resource policy has a condition, which would judge Sheaf in place of the caller";
  return undefined;
}

/** OpenAPI 3 has this in a server, and Swagger 2 at the top. */
const endpointOf = (document: Values): Values =>
  objectIn(
    document[`${EXTENSION}endpoint-configuration`] ??
      objectIn(listIn(document.servers)[0])[`${EXTENSION}endpoint-configuration`],
  );

/** A rule that only API Gateway can keep. */
function ruleOfGateway(operation: Values, guards: readonly Guard[], document: Values): string | undefined {
  const policy = document[`${EXTENSION}policy`];
  if (policy && !admitsAll(policy)) return 'the API has a resource policy';

  const validator = operation[`${EXTENSION}request-validator`] ?? document[`${EXTENSION}request-validator`];
  const checks = objectIn(document[`${EXTENSION}request-validators`])[textIn(validator) ?? ''];
  if (validator && (!checks || Object.values(objectIn(checks)).some(isOn))) return 'it has a request validator';

  const other = guards.find(({ scheme }) => !scheme[`${EXTENSION}authorizer`]);
  if (other?.scheme.type === 'apiKey' && !other.scheme[`${EXTENSION}authtype`]) return 'it needs an API key';
  if (other) return `the file does not say how "${other.name}" guards it`;
  if (guards.some(({ scopes }) => !scopes)) return 'the file does not spell out its scopes';
  return guards.length > 1 ? 'it has several authorizers' : undefined;
}

/** What API Gateway does for a route, beyond handing the request to a function. */
function workOfGateway(integration: Values): string | undefined {
  const type = typeOf(integration);
  if (!type) return 'the file gives it no integration';
  if (type === 'aws') return 'its integration is no proxy, and may have a mapping template';
  if (type !== 'aws_proxy') return `its integration is of the type ${type}`;
  const mappings = { ...objectIn(integration.requestParameters), ...objectIn(integration.responseParameters) };
  if (Object.keys(mappings).length > 0) return 'it maps parameters';
  return textIn(integration.responseTransferMode)?.toLowerCase() === 'stream' ? 'its function streams' : undefined;
}

const INVOKE = /^(?:\*|execute-api:(?:\*|Invoke))$/i;
const EVERY_ROUTE = /^(?:[^/]*(?:\/\*)+|\*)$/;

function admitsAll(policy: unknown): boolean {
  const statements = [objectIn(policy).Statement].flat().map(objectIn);
  const isForAll = ({ Effect, Principal, Action, Resource }: Values): boolean =>
    Effect === 'Allow' &&
    (objectIn(Principal).AWS ?? Principal) === '*' &&
    [Action].flat().some((action) => INVOKE.test(textIn(action) ?? '')) &&
    [Resource].flat().some((arn) => EVERY_ROUTE.test(textIn(arn) ?? ''));
  return statements.length > 0 && statements.every(isForAll);
}
