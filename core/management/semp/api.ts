import { gzipSync } from 'node:zlib';
import type { Config, User } from '../../config/schema.ts';
import { type Call, jsonReply, type Reply } from '../../http/call.ts';
import { decodeText } from '../../http/charset.ts';
import { inflate } from '../../http/compression.ts';
import { type HeaderList, headerOf, listOf } from '../../http/headers.ts';
import { mediaParameterOf, mediaTypeOf } from '../../http/media-type.ts';
import { MAX_URI_BYTES, pathOf, withoutParameters, withoutTrailingSlash } from '../../http/uri.ts';
import { checkJson } from '../../json/raw.ts';
import { authenticator } from './authentication.ts';
import { SempError, sempErrorOf } from './errors.ts';
import type { ManagementPorts, Values } from './kind.ts';
import { APIS, SEMP_VERSION } from './model.ts';
import { parseQuery } from './query.ts';
import { type Content, readCollection, readObject } from './read.ts';
import { parametersFor, specOf } from './spec.ts';
import { requireObject, type Target, targetOf } from './target.ts';
import { write } from './write.ts';

const MAX_BODY_BYTES = 256 * 1024;

/** Sheaf's management API, after the architecture of SEMP v2. */
export function createManagementApi(users: Config['users'], ports: ManagementPorts): (request: Call) => Promise<Reply> {
  const authenticate = authenticator(users, ports.clock);
  return async (request) => {
    const override = request.method === 'POST' ? headerOf(request.headers, 'x-http-method-override') : undefined;
    const call = { ...request, method: override?.trim().toUpperCase() ?? request.method };
    try {
      if (call.uri.length > MAX_URI_BYTES)
        throw new SempError('INVALID_PARAMETER', `The URI is longer than ${MAX_URI_BYTES} bytes.`, 414);
      return compressed(await answer(call, await authenticate(call), ports), call);
    } catch (error) {
      const { code, message: description, status, responseCode, headers } = sempErrorOf(error);
      if (responseCode >= 500)
        ports.log('error', 'management failed', {
          requestId: call.scope.id,
          error: error instanceof Error ? error.stack : error,
        });
      return compressed(
        enveloped({ meta: { error: { code, description, status } } }, call, responseCode, headers),
        call,
      );
    }
  };
}

async function answer(call: Call, user: User, ports: ManagementPorts): Promise<Reply> {
  const { method, scope, deadline } = call;
  const path = withoutTrailingSlash(pathOf(call.uri));
  const [, api = '', below = ''] = /^\/SEMP\/v2\/([^/]+)\/(.*)$/.exec(path) ?? [];
  const kinds = APIS.get(api);
  if (!kinds)
    throw new SempError(
      'INVALID_PATH',
      `No paths found for ${path}. They are listed at /SEMP/v2/config/spec, and likewise for monitor and action.`,
    );
  if (method === 'GET' && below === 'spec') return jsonReply(200, JSON.stringify(specOf(api, kinds, scope.base)));
  if (method === 'GET' && below === 'about/api')
    return enveloped({ data: { platform: 'Sheaf', sempVersion: SEMP_VERSION } }, call);
  if (method === 'GET' && below === 'about/user')
    return enveloped({ data: { username: user.name, globalAccessLevel: user.access } }, call);

  const target = targetOf(kinds, below.split('/'));
  const { kind, ids, action } = target;
  const methods = methodsFor(target);
  if (!methods.includes(method))
    throw new SempError('NOT_SUPPORTED', `This resource takes ${methods.join(', ')}, not ${method}.`);
  const query = parseQuery(call, kind, action ? [] : parametersFor(kind, method === 'GET' && !ids));
  // Whoever picks the opaquePassword can decrypt what it hides.
  if ((method !== 'GET' || query.opaque) && user.access !== 'read-write') {
    throw new SempError(
      'UNAUTHORIZED',
      `The user "${user.name}" is read-only, and can neither change anything nor read a secret.`,
      403,
    );
  }

  const view = { ...ports, deadline, merged: await ports.managed.read() };
  const reading = { call, root: `${scope.base}/SEMP/v2/${api}`, target, query, view };
  if (method === 'GET')
    return enveloped(
      ids ? await readObject(await requireObject(target, view), reading) : await readCollection(reading),
      call,
    );

  const body = method === 'DELETE' || (action && call.body.length === 0) ? {} : bodyOf(call);
  const audit = (more: object): void =>
    ports.log('info', 'management change', { requestId: scope.id, user: user.name, method, path, ...more });
  if (action) {
    const [argument] = Object.keys(body);
    if (argument !== undefined)
      throw new SempError('INVALID_PARAMETER', `The action takes no arguments, got "${argument}".`);
    const object = await requireObject(target, view);
    // Logged first: even a rollback that ends incomplete may have changed something.
    audit({});
    await action.perform(object, view);
    return enveloped({}, call);
  }

  const { merged, object, changes, restarted } = await write(method, target, body, query.opaque, view);
  const deprecated = changes.filter((attribute) => attribute.deprecated).map(({ name }) => name);
  audit({
    object: kind.keyOf(object),
    changed: changes.map(({ name }) => name),
    restarted: restarted || undefined,
    deprecated: deprecated.join() || undefined,
  });
  if (method === 'DELETE') return enveloped({}, call);
  const after = { ...view, merged };
  return enveloped(
    await readObject(await requireObject({ ...target, ids: object }, after), { ...reading, view: after }),
    call,
  );
}

function methodsFor({ kind, ids, action }: Target): string[] {
  if (action) return ['PUT'];
  if (!kind.store) return ['GET'];
  return ids ? ['GET', 'PUT', 'PATCH', 'DELETE'] : ['GET', 'POST'];
}

function bodyOf(call: Call): Values {
  if (call.body.length === 0) throw new SempError('PARSE_ERROR', 'The body is missing. Send a JSON object.');
  if (mediaTypeOf(call.headers) !== 'application/json')
    throw new SempError('NOT_SUPPORTED', 'Content-Type must be application/json.');
  const source = checkJson(decodeText(inflate(call, MAX_BODY_BYTES), mediaParameterOf(call.headers, 'charset')));
  if (!source.startsWith('{')) throw new SempError('PARSE_ERROR', 'The body must be a JSON object.');
  return JSON.parse(source);
}

function enveloped(
  { meta, ...content }: Content,
  { method, uri, scope }: Call,
  responseCode = 200,
  headers: HeaderList = [],
): Reply {
  const request = { method, uri: scope.base + withoutParameters(uri, /^opaque.?password$/i).slice(0, MAX_URI_BYTES) };
  return jsonReply(responseCode, JSON.stringify({ ...content, meta: { ...meta, request, responseCode } }), [
    ...headers,
    ['Cache-Control', 'no-store'],
  ]);
}

function compressed(reply: Reply, call: Call): Reply {
  const accepts = listOf(call.headers, 'accept-encoding').some((offer) => /^gzip(?!\s*;\s*q=0(?:\.0*)?$)/i.test(offer));
  return accepts
    ? { ...reply, headers: [...reply.headers, ['Content-Encoding', 'gzip']], body: gzipSync(reply.body) }
    : reply;
}
