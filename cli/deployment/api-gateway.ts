import type { Cors } from '../../core/config/schema.ts';

// What the REST API needs that `serverless.yml` has no key for.

export type Resources = Record<
  string,
  { readonly Type: string; Properties?: Record<string, unknown>; DependsOn?: string[] }
>;

/** `/SEMP` has no authorizer, so anyone could run its function, and use up the account's concurrency. */
export const THROTTLES = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS'].map((HttpMethod) => ({
  ResourcePath: '/~1SEMP~1{proxy+}',
  HttpMethod,
  ThrottlingRateLimit: 10,
  ThrottlingBurstLimit: 20,
}));

export function throttleManagement(resources: Resources): void {
  for (const { Type, Properties } of Object.values(resources)) {
    if (Type === 'AWS::ApiGateway::Deployment' && Properties)
      Properties.StageDescription ??= { MethodSettings: THROTTLES };
  }
}

/** Without CORS headers, a page cannot even read the status of API Gateway's own 401. */
export function addCorsResponses(resources: Resources, { origins, credentials }: Cors): void {
  const deployment = Object.values(resources).find(({ Type }) => Type === 'AWS::ApiGateway::Deployment');
  // A gateway response cannot choose from a list. It holds nothing but a refusal, so it may go to whoever asks.
  const origin = origins.length === 1 ? `'${origins[0]}'` : 'method.request.header.Origin';
  const headers = {
    'Access-Control-Allow-Origin': origin,
    Vary: "'Origin'",
    ...(credentials && { 'Access-Control-Allow-Credentials': "'true'" }),
  };
  for (const status of ['4XX', '5XX']) {
    const ResponseParameters = Object.fromEntries(
      Object.entries(headers).map(([name, value]) => [`gatewayresponse.header.${name}`, value]),
    );
    const Properties = {
      RestApiId: deployment?.Properties?.RestApiId,
      ResponseType: `DEFAULT_${status}`,
      ResponseParameters,
    };
    resources[`CorsResponse${status}`] = { Type: 'AWS::ApiGateway::GatewayResponse', Properties };
    if (deployment) deployment.DependsOn = [...(deployment.DependsOn ?? []), `CorsResponse${status}`];
  }
}
