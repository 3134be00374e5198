import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join, resolve } from 'node:path';
import { listen } from '../../examples/loopback.ts';
import { managed, scratch } from '../support/cleanup.ts';
import { splitPrelude } from '../support/lambda.ts';
import { until } from '../support/waiting.ts';

const MODULES = resolve('tests/runtime/node_modules');
/** `.ci/run` installs one in that folder. Without it, the suite itself must run under Node 24. */
const INSTALLED = resolve('tests/runtime/.node/bin/node');
export const NODE_24 = existsSync(INSTALLED) ? INSTALLED : process.execPath;

/** Runs a handler under Lambda's own runtime client, with this process as the Runtime API. */
export async function startFunction(root, handler, env = {}) {
  const waiting = [];
  const replies = new EventEmitter();
  const api = createServer((request, response) => {
    if (request.url.endsWith('/next')) waiting.push(response);
    else
      replies.emit(
        'reply',
        request.once('end', () => response.writeHead(202).end()),
      );
  });
  const { url } = managed(await listen(api));

  // The client's native part takes minutes to build. With the alternative client on, it only posts a buffered reply.
  const preload = join(scratch(), 'without-native.cjs');
  writeFileSync(
    preload,
    `const Module = require('node:module'), load = Module._load;
     const done = (id, body) => fetch('${url}/2018-06-01/runtime/invocation/' + id + '/response', { method: 'POST', body });
     Module._load = (name, ...rest) => (name.endsWith('rapid-client.node') ? { done } : load(name, ...rest));`,
  );
  const child = spawn(NODE_24, ['--require', preload, join(MODULES, 'aws-lambda-ric/index.mjs')], {
    stdio: ['ignore', 'pipe', 'inherit'],
    env: {
      ...process.env,
      AWS_LAMBDA_NODEJS_USE_ALTERNATIVE_CLIENT_1: 'true',
      AWS_LAMBDA_RUNTIME_API: new URL(url).host,
      AWS_LAMBDA_FUNCTION_NAME: 'sheaf-test',
      AWS_LAMBDA_FUNCTION_VERSION: '$LATEST',
      AWS_LAMBDA_FUNCTION_MEMORY_SIZE: '1024',
      AWS_LAMBDA_LOG_GROUP_NAME: 'group',
      AWS_LAMBDA_LOG_STREAM_NAME: 'stream',
      LAMBDA_TASK_ROOT: root,
      _HANDLER: handler,
      ...env,
    },
  });
  managed({ stop: () => child.kill('SIGKILL') });
  let output = '';
  child.stdout.on('data', (chunk) => {
    output += chunk;
  });

  let count = 0;
  return {
    child,
    lines: () =>
      output
        .split('\n')
        .filter((line) => line.startsWith('{'))
        .map((line) => JSON.parse(line)),
    /** Resolves when the function has replied, and has asked for its next event. */
    async invoke(event, onChunk = () => {}) {
      const replied = once(replies, 'reply');
      (await until(() => waiting.shift()))
        .writeHead(200, {
          'Lambda-Runtime-Aws-Request-Id': `request-${++count}`,
          'Lambda-Runtime-Deadline-Ms': Date.now() + 30_000,
          'Lambda-Runtime-Invoked-Function-Arn': 'arn:aws:lambda:us-east-1:111122223333:function:sheaf-test',
          'Lambda-Runtime-Trace-Id': 'Root=1-test',
        })
        .end(JSON.stringify(event));
      const [request] = await replied;
      const chunks = [];
      for await (const chunk of request) {
        chunks.push(chunk);
        onChunk(String(chunk));
      }
      await until(() => waiting.length > 0);
      return { ...splitPrelude(Buffer.concat(chunks)), headers: request.headers, trailers: request.trailers };
    },
  };
}
