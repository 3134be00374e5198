import { InvokeCommand, LambdaClient } from '@aws-sdk/client-lambda';
import middy from '@middy/core';
import jsonBodyParser from '@middy/http-json-body-parser';

const lambda = new LambdaClient({});

/** The fan-out to a function that a team would write by hand. */
export const handler = middy()
  .use(jsonBodyParser())
  .handler(async ({ body }) => {
    const { requests }: { requests: { uri: string }[] } = Object(body);
    const call = async (path: string): Promise<object> => {
      const { Payload } = await lambda.send(
        new InvokeCommand({ FunctionName: 'f', Payload: JSON.stringify({ path }) }),
      );
      const result = JSON.parse(Payload?.transformToString() ?? '');
      return { status: result.statusCode, body: JSON.parse(result.body) };
    };
    return { statusCode: 200, body: JSON.stringify(await Promise.all(requests.map(({ uri }) => call(uri)))) };
  });
