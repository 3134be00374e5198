import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { buffer } from 'node:stream/consumers';
import { listen } from '../../examples/loopback.ts';
import { invoke, provideLambdaRuntime, restEvent } from './lambda.ts';

// A program: one function of a deployment, behind HTTP. The gateway gets each request as API Gateway's event. Any other
// function gets the request's body as its event.

const [file] = process.argv.slice(2);
provideLambdaRuntime();
const { handler } = createRequire(import.meta.url)(file);

async function asGateway({ method, url, headers }, body, response) {
  const { pathname, searchParams } = new URL(url, 'http://127.0.0.1');
  const { host: Host, ...others } = headers;
  const queryStringParameters = Object.fromEntries(searchParams);
  const event = restEvent(method, pathname, { headers: { Host, ...others }, body, queryStringParameters });
  const { prelude, bytes } = await invoke(handler, event);
  response.writeHead(prelude.statusCode, prelude.headers).end(bytes);
}

const { url } = await listen(
  createServer(async (request, response) => {
    const body = await buffer(request);
    if (file.endsWith('gateway.js')) return asGateway(request, body, response);
    const result = await handler(JSON.parse(body), { getRemainingTimeInMillis: () => 900_000 });
    response.writeHead(200, { 'Content-Type': 'application/json' }).end(JSON.stringify(result));
  }),
);
console.log(`listening on ${url}`);
