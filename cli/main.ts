#!/usr/bin/env node
import { Fault, messageOf } from '../core/http/errors.ts';
import { printable, suggest } from '../core/json/validation.ts';
import manifest from '../package.json' with { type: 'json' };
import { check } from './check.ts';
import { type Command, columns, runCommand, UsageError } from './command.ts';
import { hashPasswordCommand } from './hash-password.ts';
import { importCommand } from './import.ts';
import { init } from './init.ts';
import { job } from './job/command.ts';
import { recover } from './recover.ts';
import { serve } from './serve.ts';
import { submit } from './submit/command.ts';

const commands = new Map<string, Command>([
  ['serve', serve],
  ['submit', submit],
  ['job', job],
  ['check', check],
  ['import', importCommand],
  ['init', init],
  ['recover', recover],
  ['hash-password', hashPasswordCommand],
]);

const HELP = `Usage: sheaf COMMAND [FLAGS]

${manifest.description}.

${columns([...commands].map(([name, { summary }]) => [name, summary]))}

"sheaf COMMAND --help" shows a command's flags, and "sheaf --version" the version.
Exit codes: 0 success, 1 failure, 2 bad input.`;

async function main([name, ...argv]: readonly string[]): Promise<number> {
  if (name === undefined) {
    console.error(HELP);
    return 2;
  }
  if (name === 'help' && argv[0] !== undefined) return main([argv[0], '--help']);
  const answer = /^(?:--help|-h|help)$/.test(name)
    ? HELP
    : /^(?:--version|-[vV])$/.test(name)
      ? manifest.version
      : undefined;
  if (answer) {
    console.log(answer);
    return 0;
  }
  const command = commands.get(name);
  if (!command) throw new UsageError(`unknown command "${name}"; ${suggest(name, [...commands.keys()])}`);
  return runCommand(name, command, argv);
}

// Whoever reads the output may go away. That must not end a gateway in the middle of a write.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

process.exitCode = await main(process.argv.slice(2)).catch((error: unknown) => {
  console.error(printable(`sheaf: ${messageOf(error)}`));
  return error instanceof UsageError || (error instanceof Fault && error.status < 500) ? 2 : 1;
});
