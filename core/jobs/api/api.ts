import { createHash } from 'node:crypto';
import { credentialOf, outerPrincipal, sourceIpOf } from '../../access/caller.ts';
import type { Pipeline } from '../../batch/pipeline.ts';
import { type Call, type Reply, replyOf } from '../../http/call.ts';
import { formatError } from '../../http/error-response.ts';
import { Fault, messageOf } from '../../http/errors.ts';
import { headerOf } from '../../http/headers.ts';
import { normalPath } from '../../http/uri.ts';
import { openAiError } from '../error.ts';
import { JOBS_ROOT } from '../names.ts';
import type { JobPorts } from '../ports.ts';
import { cancelJob, createJob, getJob, listJobs } from './batches.ts';
import { createFile, deleteFile, getContent, getFile, listFiles } from './files.ts';
import type { Endpoint } from './request.ts';
import { addPart, cancelUpload, completeUpload, createUpload } from './uploads.ts';

/** OpenAI's Batch, Files and Uploads. */
const ENDPOINTS = new Map<string, Readonly<Record<string, Endpoint>>>([
  ['files', { GET: listFiles, POST: createFile }],
  ['files/ID', { GET: getFile, DELETE: deleteFile }],
  ['files/ID/content', { GET: getContent }],
  ['uploads', { POST: createUpload }],
  ['uploads/ID/parts', { POST: addPart }],
  ['uploads/ID/complete', { POST: completeUpload }],
  ['uploads/ID/cancel', { POST: cancelUpload }],
  ['batches', { GET: listJobs, POST: createJob }],
  ['batches/ID', { GET: getJob }],
  ['batches/ID/cancel', { POST: cancelJob }],
]);

export async function answer(call: Call, { config, access, log }: Pipeline, ports: JobPorts): Promise<Reply> {
  try {
    const [collection, id, ...more] = normalPath(call.uri)
      .slice(JOBS_ROOT.length + 1)
      .split('/');
    const methods = /^[\w-]{0,80}$/.test(id ?? '')
      ? ENDPOINTS.get([collection, ...(id ? ['ID'] : []), ...more].join('/'))
      : undefined;
    if (!methods)
      throw new Fault('noRoute', `there is nothing at this path; ${JOBS_ROOT} has files, uploads and batches`);
    const endpoint = Object.hasOwn(methods, call.method) ? methods[call.method] : undefined;
    if (!endpoint)
      throw new Fault('wrongMethod', `this route takes ${Object.keys(methods).join(' or ')}, not ${call.method}`);
    // Any web page can make a browser post a form, cookies and all, without a preflight.
    const origin = headerOf(call.headers, 'origin');
    const isAdmitted =
      origin === undefined ||
      origin.split('/')[2] === call.scope.base.split('/')[2] ||
      config.cors?.origins.some((one) => one === origin || one === '*');
    if (call.method !== 'GET' && !isAdmitted) throw new Fault('forbidden', 'Origin: is not among cors.origins');

    const caller =
      outerPrincipal(call.scope) ??
      (await access?.identify(call)) ??
      credentialOf(call) ??
      `address ${sourceIpOf(call.scope)}`;
    const owner = createHash('sha256').update(caller).digest('hex').slice(0, 32);
    return await endpoint({ ...ports, call, owner, id: id ?? '', limits: config.limits });
  } catch (error) {
    if (!(error instanceof Fault)) log('error', 'jobs failed', { requestId: call.scope.id, error: messageOf(error) });
    const fault =
      error instanceof Fault ? error : new Fault(503, "the store of jobs cannot be used; Sheaf's log has the cause");
    return formatError(replyOf(fault), call, openAiError);
  }
}
