#!/usr/bin/env node
import { Fault, messageOf } from '../core/http/errors.ts';
import { printable, suggest } from '../core/json/validation.ts';
import manifest from '../package.json' with { type: 'json' };
import { type Command, columns, runCommand, UsageError } from './command.ts';

/** Each is loaded when it is run, so that a gateway does not hold the code of the others. */
const commands = new Map<string, () => Promise<Command>>([
  ['serve', async () => (await import('./serve.ts')).serve],
  ['submit', async () => (await import('./submit/command.ts')).submit],
  ['job', async () => (await import('./job/command.ts')).job],
  ['check', async () => (await import('./check.ts')).check],
  ['import', async () => (await import('./import.ts')).importCommand],
  ['init', async () => (await import('./init.ts')).init],
  ['recover', async () => (await import('./recover.ts')).recover],
  ['hash-password', async () => (await import('./hash-password.ts')).hashPasswordCommand],
]);

const help = async (): Promise<string> => `Usage: sheaf COMMAND [FLAGS]

${manifest.description}.

${columns(await Promise.all([...commands].map(async ([name, load]) => [name, (await load()).summary] as const)))}

"sheaf COMMAND --help" shows a command's flags, and "sheaf --version" the version.
Exit codes: 0 success, 1 failure, 2 bad input.`;

async function main([name, ...argv]: readonly string[]): Promise<number> {
  if (name === undefined) {
    console.error(await help());
    return 2;
  }
  if (name === 'help' && argv[0] !== undefined) return main([argv[0], '--help']);
  const answer = /^(?:--help|-h|help)$/.test(name)
    ? await help()
    : /^(?:--version|-[vV])$/.test(name)
      ? manifest.version
      : undefined;
  if (answer) {
    console.log(answer);
    return 0;
  }
  const command = commands.get(name);
  if (!command) throw new UsageError(`unknown command "${name}"; ${suggest(name, [...commands.keys()])}`);
  return runCommand(name, await command(), argv);
}

// Whoever reads the output may go away. That must not end a gateway in the middle of a write.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

process.exitCode = await main(process.argv.slice(2)).catch((error: unknown) => {
  console.error(printable(`sheaf: ${messageOf(error)}`));
  return error instanceof UsageError || (error instanceof Fault && error.status < 500) ? 2 : 1;
});
