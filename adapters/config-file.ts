import { existsSync, readFileSync } from 'node:fs';
import { LineCounter, parseDocument } from 'yaml';
import { parseConfig } from '../core/config/parse.ts';
import type { Config } from '../core/config/schema.ts';
import { decodeText } from '../core/http/charset.ts';
import { Fault, messageOf } from '../core/http/errors.ts';
import { isJson } from '../core/json/valid.ts';

/** The file to read when none is named. */
export const defaultConfigPath = (): string => process.env.SHEAF_CONFIG || 'sheaf.yml';

/** Reads YAML or JSON. The fault starts with the file's name. */
export function readConfig(path: string): Config {
  try {
    return parseConfig(readYaml(path), process.env);
  } catch (error) {
    throw new Fault('malformed', `${path}: ${messageOf(error)}`);
  }
}

/** `isLenient` is for a file that is not Sheaf's own, which may repeat a key or use an anchor very often. */
export function readYaml(path: string, { isLenient = false } = {}): unknown {
  if (!existsSync(path)) throw new Error('no such file');
  const text = textIn(readFileSync(path));
  // A large definition is read a hundred times faster as JSON.
  if (isLenient && isJson(Buffer.from(text))) return JSON.parse(text);
  const lineCounter = new LineCounter();
  // A pretty error would quote the line, which may hold a secret. Old Macs end lines with CR alone.
  const document = parseDocument(text.replace(/\r\n?/g, '\n'), {
    lineCounter,
    prettyErrors: false,
    merge: true,
    uniqueKeys: !isLenient,
    logLevel: 'error',
  });
  const [error] = document.errors;
  // YAML takes such a comment for part of a key, or stumbles over what follows it.
  const isLikeJson = /^\s*[{/]/.test(text);
  const comment = isLikeJson || error ? commentIn(text, isLikeJson) : -1;
  if (comment >= 0)
    throw new Error(`line ${comment + 1}: neither JSON nor YAML has // or /* comments; remove it, or start it with #`);
  if (error) {
    for (const [pattern, problem] of PASTED) {
      const index = text.split(/\r\n?|\n/).findIndex((line) => pattern.test(line));
      if (index >= 0) throw new Error(`line ${index + 1}: ${problem}`);
    }
    const { line, col } = lineCounter.linePos(error.pos[0]);
    throw new Error(`line ${line}, column ${col}: ${error.message}`);
  }
  if (document.contents === null)
    throw new Error(isLenient ? 'is empty' : 'is empty; list at least one service under "services"');
  return document.toJS({ maxAliasCount: isLenient ? 10_000 : 100 });
}

/** The index of the first line with a `//` or `/*` comment, or -1. Later in a line of YAML, those may be a path. */
function commentIn(text: string, isLikeJson: boolean): number {
  const start = isLikeJson ? /(?:^|[\s,{["])\/[/*]/ : /^\s*\/[/*]/;
  return text
    .replace(/"(?:[^"\\\n]|\\.)*"|'.*'|#.*/g, '""')
    .split(/\r\n?|\n/)
    .findIndex((line) => start.test(line));
}

/** What comes along with text that is copied from a page. YAML's own error would not point at it. */
const PASTED: readonly (readonly [RegExp, string])[] = [
  [/^```/, 'is a Markdown fence; remove it'],
  [/^[\s-]*(?:[\w$]+:)?\u00a0/, 'has a no-break space; replace it with a plain one'],
];

/** A file has no way to declare a charset. */
function textIn(bytes: Buffer): string {
  try {
    return decodeText(bytes);
  } catch (error) {
    throw new Error(messageOf(error).replace(/;.*/, '; save the file as UTF-8'));
  }
}
