import { createClient, SheafError } from '../../client/index.ts';
import { ownReply, type Reply } from '../../client/reply.ts';
import { oneLine } from '../../core/json/raw.ts';
import { printable } from '../../core/json/validation.ts';
import { type Command, integerFlag, print, UsageError } from '../command.ts';
import { clearLine } from '../progress-bar.ts';
import { connectionOf } from './connection.ts';
import { openFailed } from './failed-file.ts';
import { readCalls } from './input.ts';
import { Progress } from './progress.ts';
import { withLines } from './source.ts';
import { Spool, type Spooled } from './spool.ts';
import { Stop } from './stop.ts';
import { TemporaryFile } from './temporary-file.ts';

const FLAGS = {
  url: ['URL', "The gateway's base URL"],
  function: ['NAME', "Invoke the gateway's Lambda function instead"],
  sigv4: ['REGION', 'Sign the requests to --url with your AWS credentials'],
  header: ['"NAME: VALUE"', 'A header for every call; may be repeated'],
  threads: ['NUMBER', "The most calls in flight (default: the file's own, or 1)"],
  'batch-size': ['NUMBER', 'The most calls in one request (default: 100 for each thread)'],
  failed: ['FILE', 'Write the failed calls here, ready to be submitted again'],
  encoding: ['NAME', 'The encoding of a file that is neither UTF-8 nor UTF-16, such as windows-1252'],
} as const;
type Flag = keyof typeof FLAGS;

/** A broken reply leaves the rest of its batch in doubt, so a batch is kept to what a person could check. */
const CALLS_PER_THREAD = 100;

export const submit: Command<Flag> = {
  summary: 'Send the calls in a file through a gateway, and print their results as JSON Lines',
  usage: 'FILE (--url URL | --function NAME) [FLAGS]',
  details: 'FILE holds JSON Lines with one call each, an array of calls, or a submit body. "-" is standard input.',
  maxArguments: 1,
  flags: FLAGS,

  async run(flags, [file], all) {
    if (file === undefined) throw new UsageError('name the file of calls, or "-" for standard input');
    const client = createClient(await connectionOf(flags, all('header')));
    const asked = flags.threads === undefined ? undefined : integerFlag('threads', flags.threads, 1, 100);

    const { 'batch-size': size } = flags;
    const batchSize = size === undefined ? undefined : integerFlag('batch-size', size, 1, 1_000_000);

    const spool = new Spool(await TemporaryFile.open());
    const own = await withLines(file, flags.encoding, (lines) =>
      readCalls(lines, (call, line) => spool.add(call, line)),
    );

    const failed = flags.failed === undefined ? undefined : openFailed(flags.failed, file);
    const progress = new Progress(spool.count);
    const tell = (message: string): void => {
      clearLine();
      console.error(printable(`sheaf: ${message}`));
    };
    const stop = new Stop(tell);
    const report = async (call: Spooled, reply: Reply): Promise<void> => {
      progress.count(reply);
      if (reply.status >= 400) failed?.add(call.source);
      await print(resultLine(call, reply));
    };

    const threads = asked ?? own ?? 1;
    const options = { threads, maxCalls: batchSize ?? CALLS_PER_THREAD * threads, signal: stop.signal };
    const calls = spool.calls();
    const giveUp = async (unsent: AsyncIterable<Spooled>, reason: string | undefined): Promise<void> => {
      for await (const call of unsent) await report(call, ownReply(503, `never sent: ${reason}`, 'never-sent'));
    };
    let isRefused = false;
    try {
      for await (const result of client.submit<unknown, Spooled>(stop.until(calls), options))
        await report(result.call, result);
    } catch (error) {
      if (!(error instanceof SheafError)) throw error;
      isRefused = error.status === 400 && progress.done === 0;
      for (const call of error.unknown) await report(call, ownReply(502, error.message, 'unknown'));
      await giveUp(error.unsent, error.message);
      tell(error.message);
    }
    await giveUp(calls, stop.reason);
    failed?.close();
    progress.end();
    return isRefused ? 2 : progress.failed > 0 ? 1 : 0;
  },
};

function resultLine({ id, line }: Spooled, { status, outcome, headers, bodyText }: Reply): string {
  const head = JSON.stringify({ id, line, status, outcome, headers: headers.length > 0 ? headers : undefined });
  return `${head.slice(0, -1)},"body":${oneLine(bodyText)}}\n`;
}
