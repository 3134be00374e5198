import type { MiddlewareObj } from '@middy/core';
import jsonBodyParser from '@middy/http-json-body-parser';
import type { Dialect } from '../core/batch/dialect.ts';
import { envelopeText } from '../core/batch/envelope.ts';
import type { Config } from '../core/config/schema.ts';
import { dialectOf } from '../core/dialects/table.ts';
import { createGateway, type Page, type Ports } from '../core/gateway/gateway.ts';
import { jsonReply, type Reply, replyOf } from '../core/http/call.ts';
import { inflate } from '../core/http/compression.ts';
import { formatError, standardError } from '../core/http/error-response.ts';
import { Fault, faultOf } from '../core/http/errors.ts';
import { withCorsHeaders } from '../core/middleware/cors.ts';
import { logCause } from '../core/ports/log.ts';
import { samplesOf } from '../core/telemetry/metrics.ts';
import { type Invocation, logRequest } from './runtime/invocation.ts';
import { type Handler, replyChain, streamingHandler } from './runtime/streaming.ts';
import { type Host, perConfig, pipelinePorts } from './wiring/host.ts';

/** The event that middy sees. Its JSON parser reads `headers` and replaces `body`. */
interface Event {
  readonly invocation: Invocation;
  readonly dialect: Dialect | undefined;
  headers?: Record<string, string>;
  body?: unknown;
}

export function gatewayHandler(host: Host): Handler {
  const { config, log } = host;
  const pages = new Map<string, Page>([
    ['/_sheaf/health', () => jsonReply(200, '{"status":"ok"}')],
    ['/_sheaf/metrics', host.metricsPage],
    [
      '/_sheaf/openapi.json',
      async ({ scope }) =>
        jsonReply(200, JSON.stringify((await import('../core/gateway/openapi.ts')).openApi(scope.base))),
    ],
  ]);
  if (config.console)
    pages.set('/_sheaf/console', async (_, current) => (await import('./wiring/console.ts')).consolePage(current));
  const ports: Ports = { ...pipelinePorts(host), viaName: host.viaName, jobs: host.jobs, pages };
  const currentGateway = perConfig(host, (current) => createGateway(current, ports));

  const withCors = ({ call }: Invocation, reply: Reply): Reply =>
    config.cors ? withCorsHeaders(reply, call, config.cors) : reply;

  const chain = replyChain<Event>()
    .before(({ event }) => normalise(event, config))
    // The parser's types expect an event straight from API Gateway.
    .use(jsonBodyParser({ disableContentTypeError: true }) as unknown as MiddlewareObj<Event, Reply>)
    .onError((request) => {
      const { invocation, dialect } = request.event;
      const fault = isParserRefusal(request.error)
        ? new Fault('unknownField', '"__proto__" and "constructor" are not known fields')
        : faultOf(request.error);
      logCause(log, invocation.call.scope.id, fault);
      request.response = withCors(
        invocation,
        formatError(replyOf(fault), invocation.call, dialect?.error ?? standardError),
      );
    })
    .handler(async ({ invocation, dialect, body }: Event) => {
      const gateway = await currentGateway();
      return withCors(invocation, await gateway({ call: invocation.call, dialect, envelope: body }, invocation.signal));
    });

  return streamingHandler(
    chain,
    (invocation) => ({ invocation, dialect: dialectOf(invocation.call, config.disabledDialects) }),
    (invocation) => {
      logRequest(log, invocation);
      const { stats } = invocation.call.scope;
      host.metrics(samplesOf(stats));
      return host.count?.(stats);
    },
  );
}

/** Brings a batch's body from however it was sent to the one form that the JSON parser reads faithfully. */
function normalise(event: Event, { limits }: Config): void {
  const { invocation, dialect } = event;
  invocation.readBody();
  if (!dialect) return;
  invocation.call = { ...invocation.call, body: inflate(invocation.call, limits[dialect.sizeLimit]) };
  if (!dialect.json) return;
  event.body = envelopeText(invocation.call);
  event.headers = { 'content-type': 'application/json' };
}

/** The text is known to be JSON by then, so the parser can only have objected to a key. Its error holds the whole body. */
const isParserRefusal = (error: Error | null | undefined): boolean =>
  !!error && 'statusCode' in error && error.statusCode === 422;
