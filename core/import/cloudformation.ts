import {
  type Definition,
  EXTENSION,
  listIn,
  type Operation,
  objectIn,
  textIn,
  UNKNOWN,
  type Values,
} from './definition.ts';
import { fromOpenApi } from './openapi.ts';

/** Reads the template that `serverless package` compiles, by writing each of its APIs as API Gateway would export it. */
export function fromTemplate(template: Values, url: string | undefined): Definition[] {
  const resources = objectIn(template.Resources);
  const propertiesOf = (id: unknown): Values => objectIn(objectIn(resources[String(id)]).Properties);
  const ofType = (type: string): Values[] =>
    Object.keys(resources)
      .filter((id) => objectIn(resources[id]).Type === `AWS::${type}`)
      .map((id) => ({ ...propertiesOf(id), id }));
  const referredBy = (value: unknown): Values => propertiesOf(objectIn(value).Ref);

  const arnOf = (id: unknown): string => {
    const { FunctionName, Name } = propertiesOf(id);
    if (FunctionName === undefined) return UNKNOWN;
    const name = text(FunctionName);
    const arn = name.startsWith('arn:') ? name : `arn:aws:lambda:\${AWS::Region}:\${AWS::AccountId}:function:${name}`;
    return Name === undefined ? arn : `${arn}:${text(Name)}`;
  };
  const text = (value: unknown): string => {
    const { Ref, 'Fn::Join': join, 'Fn::GetAtt': attribute, 'Fn::Sub': sub } = objectIn(value);
    if (Ref)
      return Ref === 'AWS::Partition'
        ? 'aws'
        : String(Ref).startsWith('AWS::')
          ? `\${${Ref}}`
          : propertiesOf(Ref).Name
            ? arnOf(Ref)
            : (textIn(propertiesOf(Ref).FunctionName) ?? UNKNOWN);
    if (join)
      return listIn(listIn(join)[1])
        .map(text)
        .join(String(listIn(join)[0]));
    if (attribute) return /[.,]Arn$/.test(String(attribute)) ? arnOf(String(attribute).split(/[.,]/)[0]) : UNKNOWN;
    return textIn(sub)?.replace(/\$\{(\w+)\.Arn\}/g, (_, id) => arnOf(id)) ?? textIn(value) ?? UNKNOWN;
  };
  const pathOf = (resource: unknown, depth = 0): string => {
    if (/RootResourceId$/.test(String(objectIn(resource)['Fn::GetAtt']))) return '';
    const { ParentId, PathPart } = referredBy(resource);
    return PathPart === undefined || depth > 50 ? `/${UNKNOWN}` : `${pathOf(ParentId, depth + 1)}/${text(PathPart)}`;
  };

  const schemeOf = (given: Values): Values => {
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
  };

  const exported = (api: Values, routes: readonly Values[], apiUrl: string | undefined): Definition => {
    const paths: Record<string, Values> = {};
    const securitySchemes: Record<string, Values> = {
      key: { type: 'apiKey' },
      iam: { [`${EXTENSION}authtype`]: 'awsSigv4' },
    };
    const unknown: Operation[] = [];
    for (const route of routes) {
      const [method = 'ANY', path = '/$default'] =
        route.RouteKey === '$default'
          ? []
          : route.RouteKey
            ? text(route.RouteKey).split(' ')
            : [text(route.HttpMethod), pathOf(route.ResourceId) || '/'];
      if (api.id === undefined || path.includes(UNKNOWN)) {
        unknown.push({
          method,
          path,
          kind: 'left out',
          reason: 'its API is defined in another stack; import an export of that API',
        });
        continue;
      }
      const target = objectIn(listIn(listIn(objectIn(route.Target)['Fn::Join'])[1])[1]);
      const integration = route.RouteKey ? referredBy(target) : objectIn(route.Integration);
      const guard = referredBy(route.AuthorizerId);
      const type = String(route.AuthorizationType ?? 'NONE').toUpperCase();
      const name =
        type === 'AWS_IAM'
          ? 'iam'
          : `${textIn(guard.Name)?.replace(/^(?:key|iam)$/, '$&-authorizer') ?? 'an authorizer of another stack'}`;
      if (type !== 'NONE' && type !== 'AWS_IAM') securitySchemes[name] = schemeOf(guard);
      const operation = {
        security: [
          ...(type === 'NONE' ? [] : [{ [name]: route.AuthorizationScopes }]),
          ...(route.ApiKeyRequired && route.ApiKeyRequired !== 'false' ? [{ key: [] }] : []),
        ],
        [`${EXTENSION}request-validator`]: route.RequestValidatorId && 'validator',
        [`${EXTENSION}integration`]: {
          type: integration.Type ?? integration.IntegrationType,
          uri: text(integration.Uri ?? integration.IntegrationUri),
          payloadFormatVersion: integration.PayloadFormatVersion,
          timeoutInMillis: integration.TimeoutInMillis,
          requestParameters: integration.RequestParameters,
          responseParameters: integration.ResponseParameters,
          responseTransferMode: integration.ResponseTransferMode,
        },
      };
      paths[path] = {
        ...paths[path],
        [method.toUpperCase() === 'ANY' ? `${EXTENSION}any-method` : method.toLowerCase()]: operation,
      };
    }
    const document = {
      info: { title: api.Name },
      paths,
      components: { securitySchemes },
      [`${EXTENSION}policy`]: api.Policy,
    };
    const definition = fromOpenApi(document, apiUrl);
    return { ...definition, resources: undefined, operations: [...definition.operations, ...unknown] };
  };

  const apiOf = (reference: unknown): unknown => Object.keys(resources).find((id) => id === objectIn(reference).Ref);
  const byApi = (routes: readonly Values[], key: string, type: string): [Values, Values[]][] =>
    [...ofType(type), {}].map((api: Values): [Values, Values[]] => [
      api,
      routes.filter((route) => apiOf(route[key]) === api.id),
    ]);
  const apis = [
    ...byApi(ofType('ApiGateway::Method'), 'RestApiId', 'ApiGateway::RestApi'),
    ...byApi(ofType('ApiGatewayV2::Route'), 'ApiId', 'ApiGatewayV2::Api'),
  ];
  // One URL is the address of one API: the first, which is the REST API if there is one.
  return apis
    .filter(([api, routes]) => routes.length > 0 && api.ProtocolType !== 'WEBSOCKET')
    .map(([api, routes], index) => exported(api, routes, index === 0 ? url : undefined));
}
