import {
  byUrl,
  type Definition,
  EXTENSION,
  leftOut,
  listIn,
  type Operation,
  objectIn,
  type Serving,
  textIn,
  UNKNOWN,
  type Values,
} from './definition.ts';
import { textOf } from './intrinsics.ts';
import { servingOf } from './serving.ts';

/** A resource of a template. */
interface Declared {
  readonly id: string;
  readonly properties: Values;
  readonly isConditional: boolean;
}

const API_KINDS = [
  { api: 'AWS::ApiGateway::RestApi', route: 'AWS::ApiGateway::Method', link: 'RestApiId' },
  { api: 'AWS::ApiGatewayV2::Api', route: 'AWS::ApiGatewayV2::Route', link: 'ApiId' },
];

/** Reads the template that `serverless package` compiles. */
export function fromTemplate(template: Values, url: string | undefined): Definition[] {
  const resources = objectIn(template.Resources);
  // The routes of an API that the template does not declare come last, under no API.
  const groups = API_KINDS.flatMap((kind) => {
    const apis = ofType(kind.api, resources);
    const apiOf = ({ properties }: Declared) => apis.find(({ id }) => id === objectIn(properties[kind.link]).Ref);
    const routes = ofType(kind.route, resources);
    return [...apis, undefined].map((api) => ({ api, routes: routes.filter((route) => apiOf(route) === api) }));
  }).filter(({ api, routes }) => routes.length > 0 && api?.properties.ProtocolType !== 'WEBSOCKET');

  return groups.map(({ api, routes }, index) => {
    // One URL is the address of one API: the first, which is the REST API if there is one.
    const own = index === 0 ? url : undefined;
    const operations = routes.map((route): Operation => {
      const { method, path } = addressOf(route.properties, resources);
      if (!api || path.includes(UNKNOWN))
        return { method, path, ...leftOut('its API is defined in another stack; import an export of that API') };
      const serving = servingInTemplate(method, route.properties, api.properties, resources, own);
      const isInDoubt = serving.kind === 'function' && route.isConditional;
      return { method, path, ...(isInDoubt ? byUrl('it is deployed only under a condition') : serving) };
    });
    const whyNoUrl = index > 0 ? "--url stands for the file's first API only; import an export of this one" : undefined;
    return { title: textIn(api?.properties.Name) ?? 'api', url: own, whyNoUrl, operations };
  });
}

/** Some of its routes are in an API's own OpenAPI, or in a nested stack, and would fall to the wider ones that it shows. */
export function hidesRoutes(template: Values): boolean {
  const resources = objectIn(template.Resources);
  const apis = API_KINDS.flatMap(({ api }) => ofType(api, resources));
  const handedOn = ofType('AWS::CloudFormation::Stack', resources)
    .flatMap(({ properties }) => Object.values(objectIn(properties.Parameters)))
    .map((value) => objectIn(value).Ref);
  return apis.some(({ id, properties }) => properties.Body || properties.BodyS3Location || handedOn.includes(id));
}

const ofType = (type: string, resources: Values): Declared[] =>
  Object.entries(resources)
    .map(([id, resource]) => ({ id, resource: objectIn(resource) }))
    .filter(({ resource }) => resource.Type === type)
    .map(({ id, resource }) => ({
      id,
      properties: objectIn(resource.Properties),
      isConditional: 'Condition' in resource,
    }));

/** The properties of the resource that a `Ref` names. */
const referredBy = (reference: unknown, resources: Values): Values =>
  objectIn(objectIn(resources[textIn(objectIn(reference).Ref) ?? '']).Properties);

function addressOf({ RouteKey, HttpMethod, ResourceId }: Values, resources: Values): { method: string; path: string } {
  if (RouteKey === undefined)
    return { method: textOf(HttpMethod, resources).toUpperCase(), path: pathOf(ResourceId, resources) || '/' };
  if (RouteKey === '$default') return { method: 'ANY', path: '/$default' };
  const [method = '', path = UNKNOWN] = textOf(RouteKey, resources).split(' ');
  return { method: method.toUpperCase(), path };
}

function pathOf(reference: unknown, resources: Values, depth = 0): string {
  if ([objectIn(reference)['Fn::GetAtt']].flat().some((part) => textIn(part)?.endsWith('RootResourceId'))) return '';
  const { ParentId, PathPart } = referredBy(reference, resources);
  if (PathPart === undefined || depth > 50) return `/${UNKNOWN}`;
  return `${pathOf(ParentId, resources, depth + 1)}/${textOf(PathPart, resources)}`;
}

/** Writes a route as API Gateway would export it, so that one set of rules judges both. */
function servingInTemplate(
  method: string,
  route: Values,
  api: Values,
  resources: Values,
  url: string | undefined,
): Serving {
  const type = textOf(route.AuthorizationType ?? 'NONE', resources).toUpperCase();
  const authorizer = referredBy(route.AuthorizerId, resources);
  const name = textIn(authorizer.Name) ?? textIn(objectIn(route.AuthorizerId).Ref) ?? 'an authorizer of another stack';
  const key = `the key beside ${name}`;
  const operation = {
    security: [
      type === 'NONE' ? {} : { [name]: route.AuthorizationScopes },
      route.ApiKeyRequired && route.ApiKeyRequired !== 'false' ? { [key]: [] } : {},
    ],
    [`${EXTENSION}auth`]: { type },
    [`${EXTENSION}request-validator`]: route.RequestValidatorId,
    [`${EXTENSION}integration`]: integrationOf(route, resources),
  };
  const isPrivate = listIn(objectIn(api.EndpointConfiguration).Types).includes('PRIVATE');
  const document = {
    securityDefinitions: { [name]: schemeOf(authorizer, resources), [key]: { type: 'apiKey' } },
    [`${EXTENSION}policy`]: api.Policy,
    [`${EXTENSION}endpoint-configuration`]: isPrivate ? { vpcEndpointIds: [] } : {},
  };
  return servingOf(method, operation, { document, url, isPlain: false });
}

function integrationOf({ Integration, Target }: Values, resources: Values): Values {
  // An HTTP API's target joins "integrations" and a reference.
  const [, reference] = listIn(listIn(objectIn(Target)['Fn::Join'])[1]);
  const given = Integration ? objectIn(Integration) : referredBy(reference, resources);
  return {
    type: given.Type ?? given.IntegrationType,
    uri: textOf(given.Uri ?? given.IntegrationUri, resources),
    payloadFormatVersion: given.PayloadFormatVersion,
    timeoutInMillis: given.TimeoutInMillis,
    requestParameters: given.RequestParameters,
    responseParameters: given.ResponseParameters,
    responseTransferMode: given.ResponseTransferMode,
  };
}

function schemeOf(given: Values, resources: Values): Values {
  const text = (value: unknown): string => textOf(value, resources);
  const { Audience, Issuer } = objectIn(given.JwtConfiguration);
  const authorizer = {
    type: given.Type ?? given.AuthorizerType,
    authorizerUri: text(given.AuthorizerUri),
    identitySource: given.IdentitySource,
    identityValidationExpression: given.IdentityValidationExpression,
    authorizerResultTtlInSeconds: given.AuthorizerResultTtlInSeconds,
    authorizerPayloadFormatVersion: given.AuthorizerPayloadFormatVersion,
    providerARNs: listIn(given.ProviderARNs).map(text),
    jwtConfiguration: { issuer: text(Issuer), audience: listIn(Audience).map(text) },
  };
  return authorizer.type ? { [`${EXTENSION}authorizer`]: authorizer } : {};
}
