import { parseArgs } from 'node:util';
import { suggest } from '../core/json/validation.ts';

/** A mistake in what the user typed or supplied. It ends the command with exit code 2. */
export class UsageError extends Error {}

export type Flags<Name extends string> = Readonly<Partial<Record<Name, string>>>;

export interface Command<Name extends string = string> {
  readonly summary: string;
  /** What follows the command's name. */
  readonly usage: string;
  /** What its help says after the summary. */
  readonly details?: string;
  readonly maxArguments: number;
  /** Each flag's placeholder and meaning. Every flag takes a value. */
  readonly flags: Readonly<Record<Name, readonly [placeholder: string, meaning: string]>>;
  /** Resolves to the exit code. `all` has every value of a flag that may be repeated. */
  run(flags: Flags<Name>, args: readonly string[], all: (flag: Name) => string[]): Promise<number>;
}

export function runCommand(name: string, command: Command, argv: readonly string[]): Promise<number> {
  const known = Object.keys(command.flags);
  const options = Object.fromEntries(known.map((flag) => [flag, { type: 'string' } as const]));
  const { tokens, positionals } = parseArgs({ args: [...argv], options, strict: false, tokens: true });
  const given = tokens.filter((token) => token.kind === 'option');
  if (given.some((token) => token.name === 'help' || token.name === 'h')) {
    console.log(helpOf(name, command));
    return Promise.resolve(0);
  }
  for (const { name: flag, rawName, value, inlineValue } of given) {
    if (!known.includes(flag)) throw new UsageError(`unknown flag ${rawName}; ${suggest(flag, [...known, 'help'])}`);
    if (value === undefined || (!inlineValue && value.startsWith('--')))
      throw new UsageError(`${rawName} needs a value`);
  }
  if (positionals.length > command.maxArguments) {
    throw new UsageError(
      `unexpected argument "${positionals[command.maxArguments]}"; usage: sheaf ${name} ${command.usage}`,
    );
  }
  const all = (flag: string): string[] => given.filter((token) => token.name === flag).map(({ value = '' }) => value);
  return command.run(Object.fromEntries(given.map((token) => [token.name, token.value])), positionals, all);
}

export function columns(rows: readonly (readonly [string, string])[]): string {
  const width = Math.max(...rows.map(([left]) => left.length));
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`).join('\n');
}

function helpOf(name: string, { summary, details, usage, flags }: Command): string {
  const rows = Object.entries(flags).map(
    ([flag, [placeholder, meaning]]) => [`--${flag} ${placeholder}`, meaning] as const,
  );
  return `Usage: sheaf ${name} ${usage}\n\n${summary}.${details ? `\n${details}` : ''}\n\n${columns([...rows, ['-h, --help', 'Show this help']])}`;
}

export function integerFlag(flag: string, text: string, least: number, most: number): number {
  const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
  if (value >= least && value <= most) return value;
  throw new UsageError(`--${flag} must be a whole number from ${least} to ${most}, got "${text}"`);
}

/** Waits for a slow reader. */
export const print = (text: string | Buffer): Promise<unknown> =>
  new Promise((resolve) => process.stdout.write(text, resolve));
