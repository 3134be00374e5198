import * as v from 'valibot';
import { TOKEN } from '../http/headers.ts';
import { leadsOutside } from '../http/uri.ts';
import { exactly, integer, matching } from '../json/validation.ts';
import { attribute } from './attribute.ts';
import { authorizerSchema } from './authorizer.ts';
import { resourceSchema } from './resource.ts';
import { functionName, name, payload, url } from './values.ts';

const KB = 1024;
const MB = KB * KB;
const DAY_SECONDS = 86_400;
const MAX_INVOCATION_MS = 900_000;

const flag = (byDefault: boolean) => v.optional(v.boolean(), byDefault);
const headerName = matching(TOKEN, 'must be a header name such as X-Tenant');
const contextName = v.pipe(
  matching(TOKEN, 'must be the name of a header or a query parameter, such as X-Tenant'),
  v.check((text) => !/^(?:authorization|cookie)$/i.test(text), 'must not name a credential; see authHeader'),
);

const prefix = v.pipe(
  matching(
    /^\/[^?#*{}\\]*$/,
    'must be a path such as /farm/v1, without wildcards: it matches all that lies below it. For a template, use "path"',
  ),
  v.check((path) => !leadsOutside(path) && !path.includes('//'), 'must not contain an empty, "." or ".." segment'),
  v.maxLength(1024, 'must be at most 1024 characters long'),
);

const path = v.pipe(
  matching(
    /^(?:\/(?:[^/?#*{}\\]+|\{[^/{}+\s]+\}))*(?:\/\{[^/{}+\s]+\+\}|\/)?$/,
    'must be a path such as /todos/{id}, in which a parameter is a whole segment, and only the last may be {name+}',
  ),
  v.check((text) => text !== '' && !leadsOutside(text), 'must not be empty, or contain a "." or ".." segment'),
  v.maxLength(1024, 'must be at most 1024 characters long'),
);

const METHODS = ['ANY', 'GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'] as const;
const method = v.pipe(v.string(), v.toUpperCase(), v.picklist(METHODS));

// biome-ignore format: one attribute to a line
export const routeAttributes = {
  method: attribute(v.optional(method, 'ANY'), 'The method that the route takes.', { identifying: true }),
  prefix: attribute(v.optional(prefix), 'The leading path segments that the route takes. The longest match wins.', { identifying: true }),
  path: attribute(v.optional(path), 'In place of prefix: the one path that the route takes, with {name} for a segment and a last {name+} for several.', { const: true }),
  authorizer: attribute(v.optional(name), "The authorizer that judges each call, in place of the service's; or none."),
  scopes: attribute(v.optional(v.array(v.string())), 'Under a jwt or cognito authorizer, the token must have one of these.'),
  enabled: attribute(flag(true), 'While false, calls by this route get 503 and are not sent.'),
  expandOnBackend: attribute(flag(false), 'Leave ?expand= to the service.'),
  storageExpand: attribute(flag(false), 'Expand one level by a single POST to the storage behind the route.'),
  inclusionOnBackend: attribute(flag(false), 'Leave request inclusion to the service.'),
};

// biome-ignore format: one attribute to a line
export const serviceAttributes = {
  name: attribute(name, 'What logs, metrics and errors call the service.', { identifying: true }),
  enabled: attribute(flag(true), 'While false, calls to the service get 503 and are not sent.'),
  url: attribute(v.optional(url), 'Where an HTTP service is. A base path is allowed.', { requiresDisable: true, conflicts: ['function'] }),
  function: attribute(v.optional(functionName), 'The name or ARN of a Lambda function that takes API Gateway proxy events.', { requiresDisable: true, conflicts: ['url'] }),
  payload: attribute(v.optional(payload, '1.0'), "The format of a function's events and results."),
  sign: attribute(v.optional(v.picklist(['execute-api', 'lambda'])), "Sign the calls to the url with Sheaf's role, for an API or a Function URL under IAM.", { requiresDisable: true, conflicts: ['function'] }),
  authorizer: attribute(v.optional(name), "The authorizer that judges each call, unless its route names another."),
  allowAnonymous: attribute(flag(false), "Let a deployment without authorization call this service under Sheaf's role, even by a route without an authorizer.", { const: true }),
  timeoutMs: attribute(v.optional(integer(1, MAX_INVOCATION_MS), 30_000), 'How long one call may take.'),
  maxConcurrency: attribute(v.optional(integer(1, 10_000)), 'The most calls that one gateway instance has in flight to the service.', { autoDisable: true }),
  retryAttempts: attribute(v.optional(integer(0, 10), 0), 'How many more times a failed call is sent.'),
  retryStatuses: attribute(v.optional(v.array(integer(400, 599)), []), 'The statuses after which a call is sent again.'),
  retryWrites: attribute(flag(false), 'Repeat writes too. One may then take effect twice.'),
  breakerFailures: attribute(v.optional(integer(1, 10_000)), 'Open the circuit breaker after this many failures in a row.', { autoDisable: true }),
  breakerRestMs: attribute(v.optional(integer(1, MAX_INVOCATION_MS), 10_000), 'How long the circuit stays open before one trial call goes through.', { autoDisable: true }),
  authHeader: attribute(v.optional(headerName), "The header that carries the service's own credential when an abandoned unit is rolled back.", { requires: ['authValue'] }),
  authValue: attribute(v.optional(matching(/^[\x20-\x7e]{1,4096}$/, 'must be 1 to 4096 printable ASCII characters')), 'The value of that header.', { writeOnly: true, opaque: true, requires: ['authHeader'], boundTo: ['url', 'function'] }),
  recoveryContext: attribute(v.optional(v.array(contextName), []), 'The headers and query parameters of a write that the journal keeps for recovery, such as a tenant.'),
  resources: attribute(v.optional(v.array(resourceSchema)), "How the service's resources are addressed, and how a unit undoes a write to one."),
  flatBodies: attribute(flag(false), 'In a unit, the service gets and gives attributes without the data.attributes wrapper.'),
};

// biome-ignore format: one attribute to a line
const limits = exactly({
  maxSubmitBytes: attribute(v.optional(integer(1, 64 * MB), 256 * KB), 'The largest submit body, once inflated.'),
  maxBatchBytes: attribute(v.optional(integer(1, 64 * MB), 4 * MB), 'The largest body of any other dialect, once inflated.'),
  maxBatchCalls: attribute(v.optional(integer(1, Infinity), 1000), 'The most calls in a multipart or JSON batch.'),
  maxUnitCalls: attribute(v.optional(integer(1, Infinity), 100), 'The most calls in an all-or-nothing unit.'),
  maxThreads: attribute(v.optional(integer(1, 100), 10), 'The highest "threads" of a submit, and the cap of every other dialect.'),
  callsPerMinute: attribute(v.optional(integer(1, Infinity)), 'The most calls that one caller may make in a minute, over all instances.'),
  maxReplyBytes: attribute(v.optional(integer(1, 256 * MB), 10 * MB), "The largest reply to one call in a batch, once inflated."),
  expansionLevelSoft: attribute(v.optional(integer(0, Infinity)), 'A higher level of expansion is lowered to this one.'),
  expansionLevelHard: attribute(v.optional(integer(0, Infinity)), 'A higher level of expansion is refused.'),
  expansionSubrequests: attribute(v.optional(integer(0, Infinity), 20_000), 'The most members that the expansions of one request may fetch.'),
  maxExpansionBytes: attribute(v.optional(integer(1, 1024 * MB), 100 * MB), 'The largest expansion as JSON.'),
  maxJobCalls: attribute(v.optional(integer(1, 5_000_000), 1_000_000), 'The most calls in a job.'),
  maxJobBytes: attribute(v.optional(integer(1, 4096 * MB), 1024 * MB), 'The largest file of calls.'),
  maxOwnerBytes: attribute(v.optional(integer(1, Infinity), 10 * 1024 * MB), 'The most that one owner may have stored in files, results included.'),
  maxJobConcurrency: attribute(v.optional(integer(1, 1000), 100), 'The highest concurrency that a job may ask for.'),
  maxJobCallsPerSecond: attribute(v.optional(integer(1, Infinity)), 'The highest calls_per_second that a job may ask for, and the pace of one that does not ask.'),
  jobKeepSeconds: attribute(v.optional(integer(1, 365 * DAY_SECONDS), 7 * DAY_SECONDS), 'How long a file is kept, and a job with its results once it has ended.'),
  unitLeaseMs: attribute(v.optional(integer(300, MAX_INVOCATION_MS), 15_000), "How long the owner of a unit, or a job's worker, may stay silent before it is taken for dead."),
});

// biome-ignore format: one attribute to a line
const cors = exactly({
  origins: attribute(v.array(matching(/^(?:\*|[a-z][a-z0-9+.-]*:\/\/[^\s/A-Z*]+)$/, 'must be "*" or an origin such as https://app.example, in lower case and without a path')), 'The origins whose pages may call Sheaf.'),
  credentials: attribute(flag(false), 'Let those pages send cookies.'),
  maxAgeSeconds: attribute(v.optional(integer(0, 86_400), 600), 'How long a browser may remember a preflight.'),
});

// biome-ignore format: one attribute to a line
const user = exactly({
  name: attribute(name, 'The name for Basic authentication.'),
  passwordHash: attribute(matching(/^scrypt:\d{1,2}:\d{1,2}:\d{1,2}:[\w-]{16,}:[\w-]{43}$/, 'must be a line printed by "sheaf hash-password"'), 'What "sheaf hash-password" prints.'),
  access: attribute(v.optional(v.picklist(['read-only', 'read-write']), 'read-only'), 'What the user may do.'),
});

// biome-ignore format: one attribute to a line
const jsonBatch = exactly({
  order: attribute(v.optional(v.picklist(['request', 'finished']), 'request'), 'Whether results come in the order of the requests, or each as soon as it is ready.'),
  bodies: attribute(v.optional(v.picklist(['odata', 'graph']), 'odata'), 'How a body that is no JSON is written: odata has text as a string and the rest as base64url, and graph has all as base64.'),
});

// biome-ignore format: one attribute to a line
const idempotency = exactly({
  keepSeconds: attribute(v.optional(integer(1, 30 * DAY_SECONDS), DAY_SECONDS), 'How long a key and its reply are kept.'),
});

export const DIALECTS = [
  'submit',
  'multipart',
  'json-batch',
  'odata-multipart',
  'composite',
  'expansion',
  'inclusion',
] as const;
export type DialectName = (typeof DIALECTS)[number];

const route = exactly(routeAttributes);
export const serviceSchema = exactly({
  ...serviceAttributes,
  routes: attribute(v.optional(v.array(route), []), 'The calls that go to this service.'),
});

// biome-ignore format: one attribute to a line
export const configSchema = exactly({
  $schema: attribute(v.optional(v.string()), 'Where an editor finds this schema.'),
  services: attribute(v.optional(v.array(serviceSchema), []), 'What Sheaf may call. Nothing else is reachable.'),
  authorizers: attribute(v.optional(v.array(authorizerSchema), []), 'What services and routes may name to judge their calls.'),
  limits: attribute(v.optional(limits, {}), 'Bounds on requests, callers and jobs.'),
  disabledDialects: attribute(v.optional(v.array(v.picklist(DIALECTS)), []), 'The dialects whose requests Sheaf passes through to the service, like any other.'),
  jsonBatch: attribute(v.optional(jsonBatch, {}), 'What the clients of the JSON batch expect.'),
  console: attribute(flag(false), 'Serve the console at /_sheaf/console, and give a JSON batch its timings when it asks.'),
  jobs: attribute(flag(false), 'Take durable jobs under /_sheaf/v1. A deployment then has a queue, a bucket and a worker.'),
  idempotency: attribute(v.optional(idempotency), 'Answer a batch or a unit that repeats an Idempotency-Key with its first reply.'),
  protectedHeaders: attribute(v.optional(v.array(headerName), []), 'Further headers that an inner call can neither set nor remove.'),
  metrics: attribute(flag(true), 'While false, a deployment writes no metrics to CloudWatch.'),
  metricsPrefix: attribute(v.optional(matching(/^[A-Za-z_]\w*$/, 'must be a word such as sheaf'), 'sheaf'), 'What the names of metrics start with.'),
  cors: attribute(v.optional(cors), 'Which web pages may call Sheaf.'),
  users: attribute(v.optional(v.array(user), []), 'Who may use the management API. It is off while there is no user.'),
});

/** A config as it is written. */
export type ConfigInput = v.InferInput<typeof configSchema>;
/** A config with its defaults filled in. */
export type Config = v.InferOutput<typeof configSchema>;
export type Service = v.InferOutput<typeof serviceSchema>;
export type Route = v.InferOutput<typeof route>;
export type Limits = Config['limits'];
export type Cors = v.InferOutput<typeof cors>;
export type User = v.InferOutput<typeof user>;
