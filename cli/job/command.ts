import { basename } from 'node:path';
import { isRunning, type ShownJob } from '../../client/job.ts';
import { BatchFailed } from '../../client/transport.ts';
import { messageOf } from '../../core/http/errors.ts';
import { printable, suggest } from '../../core/json/validation.ts';
import { type Command, type Flags, UsageError } from '../command.ts';
import { clearLine, drawBar } from '../progress-bar.ts';
import { connectionOf } from '../submit/connection.ts';
import { checkFailed } from '../submit/failed-file.ts';
import { withLines } from '../submit/source.ts';
import { JobsApi, PART_BYTES } from './api.ts';
import { asJobFile } from './input.ts';
import { describeJob, follow } from './progress.ts';
import { printResults, writeFailed } from './results.ts';

const FLAGS = {
  url: ['URL', "The gateway's base URL"],
  sigv4: ['REGION', 'Sign the requests with your AWS credentials'],
  header: ['"NAME: VALUE"', 'A header for every call, and to show whose job it is; may be repeated'],
  concurrency: ['NUMBER', "For run: the most calls in flight (default: a submit body's threads, or maxThreads)"],
  'calls-per-second': ['NUMBER', 'For run: the pace (default: none)'],
  window: ['TIME', 'For run: when the job expires, such as 30m or 3d (default: 24h)'],
  encoding: ['NAME', 'For run: the encoding of a file that is neither UTF-8 nor UTF-16'],
  failed: ['FILE', 'For run and results: write the failed calls here, ready to be run again'],
} as const;
type Flag = keyof typeof FLAGS;

interface Session {
  readonly api: JobsApi;
  readonly flags: Flags<Flag>;
  /** The file, or the job's id. */
  readonly argument: string;
  readonly hasHeaders: boolean;
}

const jobOf = ({ api, argument }: Session): Promise<ShownJob> => api.get(`/batches/${encodeURIComponent(argument)}`);

function show(job: ShownJob, write = console.log): number {
  write(printable([describeJob(job), ...(job.errors?.data ?? []).map(({ message }) => `  ${message}`)].join('\n')));
  return 0;
}

async function run(session: Session): Promise<number> {
  const { api, flags, argument } = session;
  const { file, threads } = await withLines(argument, flags.encoding, asJobFile);
  if (flags.failed !== undefined) checkFailed(flags.failed);
  const fileId = await api.upload(basename(argument), file.bytes, file.chunks(PART_BYTES), (sent) =>
    drawBar(sent / file.bytes, 'uploading', false),
  );
  clearLine();
  const metadata = { concurrency: flags.concurrency ?? threads, calls_per_second: flags['calls-per-second'] };
  const creation = { input_file_id: fileId, endpoint: '/', completion_window: flags.window ?? '24h', metadata };
  const job = await api.post<ShownJob>('/batches', creation).catch(async (error: unknown) => {
    if (isRefusal(error)) await api.deleteFile(fileId).catch(() => {});
    throw error;
  });
  console.error(`Started ${job.id}.`);
  return finish(job, session, file.chunks());
}

async function results(session: Session): Promise<number> {
  const job = await jobOf(session);
  if (session.flags.failed !== undefined) checkFailed(session.flags.failed);
  return finish(job, session, session.api.download(job.input_file_id));
}

const isRefusal = (error: unknown): error is BatchFailed =>
  error instanceof BatchFailed && [400, 404, 413].includes(error.status ?? 0);

const forShell = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

/** Waits for the end, and prints the results. `input` is read only if the failed calls are asked for. */
async function finish(started: ShownJob, session: Session, input: AsyncIterable<Buffer>): Promise<number> {
  const { api, flags, hasHeaders } = session;
  const wayBack = (): void => {
    const same = (['url', 'sigv4', 'failed'] as const)
      .flatMap((name) => (flags[name] === undefined ? [] : [`--${name} ${forShell(flags[name])}`]))
      .join(' ');
    clearLine();
    console.error(
      `The job goes on without this command. To return to it${hasHeaders ? ', with the same --header' : ''}:\n  sheaf job results ${started.id} ${same}`,
    );
  };
  process.once('SIGINT', () => {
    wayBack();
    process.exit(130);
  });
  const job = await follow(started, api).catch((error: unknown) => {
    wayBack();
    throw error;
  });
  // The file of a job without results must not be replaced by an empty list of failures.
  const failures = (job.output_file_id ?? job.error_file_id) ? await printResults(job, api) : undefined;
  if (failures && flags.failed !== undefined)
    await writeFailed(flags.failed, failures, input).catch((error: unknown) =>
      console.error(printable(`sheaf: ${flags.failed} is as it was, and lacks the failed calls: ${messageOf(error)}`)),
    );
  show(job, console.error);
  if (job.request_counts.total === 0) return 2;
  return failures && job.request_counts.failed === 0 ? 0 : 1;
}

async function deleteFiles(session: Session): Promise<number> {
  const job = await jobOf(session);
  if (isRunning(job)) throw new UsageError('the job has not ended; wait for its end, or cancel it first');
  for (const id of [job.input_file_id, job.output_file_id, job.error_file_id]) if (id) await session.api.deleteFile(id);
  console.error(`Deleted the input and the results of ${job.id}.`);
  return 0;
}

async function list({ api }: Session): Promise<number> {
  for (let after: string | undefined = ''; after !== undefined; ) {
    const page: { data: ShownJob[]; has_more: boolean } = await api.get(
      `/batches?limit=100${after && `&after=${after}`}`,
    );
    for (const job of page.data)
      console.log(
        printable(`${new Date(job.created_at * 1000).toISOString().replace('.000', '')}  ${describeJob(job)}`),
      );
    if (after === '' && page.data.length === 0) console.error('You have no jobs.');
    after = page.has_more ? page.data.at(-1)?.id : undefined;
  }
  return 0;
}

const ACTIONS = new Map<string, (session: Session) => Promise<number>>([
  ['run', run],
  ['status', async (session) => show(await jobOf(session))],
  ['results', results],
  ['cancel', async ({ api, argument }) => show(await api.post(`/batches/${encodeURIComponent(argument)}/cancel`))],
  ['delete', deleteFiles],
  ['list', list],
]);

export const job: Command<Flag> = {
  summary: 'Run a file of calls as a durable job, and look after jobs',
  usage: '(run FILE | status ID | results ID | cancel ID | delete ID | list) --url URL [FLAGS]',
  details: `FILE holds JSON Lines such as {"custom_id": "a", "method": "GET", "url": "/orders/7"}, or what "sheaf submit" takes.
run and results wait for the job's end, and print its results as JSON Lines. Ctrl-C leaves the job running.`,
  maxArguments: 2,
  flags: FLAGS,

  async run(flags, [name = '', argument], all) {
    const action = ACTIONS.get(name);
    if (!action)
      throw new UsageError(
        `${name ? `unknown action "${name}"` : 'name an action'}; ${suggest(name, [...ACTIONS.keys()])}`,
      );
    if ((argument === undefined) !== (name === 'list')) throw new UsageError(`usage: sheaf job ${job.usage}`);
    if (flags.url === undefined) throw new UsageError("give --url, the gateway's base URL");
    const headers = all('header');
    const api = new JobsApi({ ...(await connectionOf(flags, headers)), url: flags.url.replace(/\/+$/, '') });
    return action({ api, flags, argument: argument ?? '', hasHeaders: headers.length > 0 }).catch((error: unknown) => {
      throw isRefusal(error) ? new UsageError(error.message) : error;
    });
  },
};
