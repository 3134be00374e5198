import { basename } from 'node:path';
import type { ShownJob } from '../../client/job.ts';
import { BatchFailed } from '../../client/transport.ts';
import { printable, suggest } from '../../core/json/validation.ts';
import { type Command, type Flags, UsageError } from '../command.ts';
import { clearLine, drawBar } from '../progress-bar.ts';
import { connectionOf } from '../submit/connection.ts';
import { openFailed } from '../submit/failed-file.ts';
import { withLines } from '../submit/source.ts';
import { JobsApi, PART_BYTES } from './api.ts';
import { asJobFile } from './input.ts';
import { describeJob, follow } from './progress.ts';
import { printResults } from './results.ts';

const FLAGS = {
  url: ['URL', "The gateway's base URL"],
  sigv4: ['REGION', 'Sign the requests with your AWS credentials'],
  header: ['"NAME: VALUE"', 'A header for every call, and to show whose job it is; may be repeated'],
  concurrency: ['NUMBER', "For run: the most calls in flight (default: the gateway's maxThreads)"],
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
  const file = await withLines(argument, flags.encoding, asJobFile);
  const failed = flags.failed === undefined ? undefined : openFailed(flags.failed, argument);
  const fileId = await api.upload(basename(argument), file.bytes, file.chunks(PART_BYTES), (sent) =>
    drawBar(sent / file.bytes, 'uploading', false),
  );
  const metadata = { concurrency: flags.concurrency, calls_per_second: flags['calls-per-second'] };
  const job = await api.post<ShownJob>('/batches', {
    input_file_id: fileId,
    endpoint: '/',
    completion_window: flags.window ?? '24h',
    metadata,
  });
  clearLine();
  console.error(`Started ${job.id}.`);
  return finish(job, session, failed);
}

/** Waits for the end, and prints the results. */
async function finish(
  started: ShownJob,
  { api, flags, hasHeaders }: Session,
  failed: ReturnType<typeof openFailed> | undefined,
): Promise<number> {
  const wayBack = (): void => {
    const same = [`--url ${flags.url}`, ...(flags.sigv4 ? [`--sigv4 ${flags.sigv4}`] : [])].join(' ');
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
  const hasResults = Boolean(job.output_file_id ?? job.error_file_id);
  if (hasResults) await printResults(job, api, failed);
  show(job, console.error);
  if (job.request_counts.total === 0) return 2;
  return hasResults && job.request_counts.failed === 0 ? 0 : 1;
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
  [
    'results',
    async (session) =>
      finish(
        await jobOf(session),
        session,
        session.flags.failed === undefined ? undefined : openFailed(session.flags.failed, '/dev/null'),
      ),
  ],
  ['cancel', async ({ api, argument }) => show(await api.post(`/batches/${encodeURIComponent(argument)}/cancel`))],
  ['list', list],
]);

export const job: Command<Flag> = {
  summary: 'Run a file of calls as a durable job, and look after jobs',
  usage: '(run FILE | status ID | results ID | cancel ID | list) --url URL [FLAGS]',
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
      throw error instanceof BatchFailed && [400, 404, 413].includes(error.status ?? 0)
        ? new UsageError(error.message)
        : error;
    });
  },
};
