// Each function answers with its own name and with what it was given.

export async function staff({ authorizationToken, methodArn }) {
  const role = { 'Bearer ann': 'admin', 'Bearer bob': 'guest' }[authorizationToken];
  if (!role) throw new Error('Unauthorized');
  const statement = { Effect: role === 'admin' ? 'Allow' : 'Deny', Action: 'execute-api:Invoke', Resource: methodArn };
  return { principalId: 'ann', policyDocument: { Version: '2012-10-17', Statement: [statement] }, context: { role } };
}

export async function rest(event, { functionName }) {
  const { httpMethod, resource, path, pathParameters, queryStringParameters, multiValueQueryStringParameters } = event;
  const { principalId, role } = event.requestContext.authorizer ?? {};
  return {
    statusCode: httpMethod === 'POST' ? 201 : 200,
    headers: { 'Content-Type': 'application/json', 'X-Function': functionName },
    body: JSON.stringify({
      httpMethod,
      resource,
      path,
      pathParameters,
      queryStringParameters,
      multiValueQueryStringParameters,
      body: event.body,
      // serverless-offline makes up a principal for a route that has no authorizer.
      caller: role && { principalId, role },
    }),
  };
}

export async function inferred(event, { functionName }) {
  const { version, routeKey, rawPath, rawQueryString, pathParameters, queryStringParameters, cookies, body } = event;
  return {
    functionName,
    version,
    method: event.requestContext.http.method,
    routeKey,
    rawPath,
    rawQueryString,
    pathParameters,
    // Where API Gateway leaves a key out, serverless-offline has it empty.
    query: queryStringParameters ?? {},
    cookies: cookies ?? [],
    text: body ?? '',
  };
}

export const http = async (event, context) => ({
  statusCode: 202,
  headers: { 'Content-Type': 'application/json', 'X-Function': context.functionName },
  cookies: ['seen=1'],
  body: JSON.stringify(await inferred(event, context)),
});
