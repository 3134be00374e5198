import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { decodeText } from '../core/http/charset.ts';
import { hashPassword } from '../core/management/semp/password.ts';
import { type Command, UsageError } from './command.ts';

export const hashPasswordCommand: Command<never> = {
  summary: "Print a user's passwordHash for the config. The password is typed, or read from standard input",
  usage: '',
  maxArguments: 0,
  flags: {},

  async run() {
    const password = process.stdin.isTTY ? await ask() : decodeText(await buffer(process.stdin)).replace(/\r?\n$/, '');
    if (password === '' || /[\r\n]/.test(password))
      throw new UsageError('the password must be one line, and not empty');
    console.log(hashPassword(password));
    return 0;
  },
};

async function ask(): Promise<string> {
  process.stderr.write('Password: ');
  const unseen = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: unseen, terminal: true }).on('SIGINT', () =>
    process.exit(130),
  );
  try {
    return await terminal.question('');
  } finally {
    terminal.close();
    process.stderr.write('\n');
  }
}
