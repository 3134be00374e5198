import { readFileSync } from 'node:fs';
import { LineCounter, parseDocument } from 'yaml';
import { parseConfig } from '../core/config/parse.ts';
import type { Config } from '../core/config/schema.ts';
import { decodeText } from '../core/http/charset.ts';
import { codeOf, Fault, messageOf } from '../core/http/errors.ts';

/** The file to read when none is named. */
export const defaultConfigPath = (): string => process.env.SHEAF_CONFIG || 'sheaf.yml';

/** Reads YAML or JSON. The fault starts with the file's name. */
export function readConfig(path: string): Config {
  try {
    return parseConfig(parseYaml(decodeText(readFileSync(path))));
  } catch (error) {
    throw new Fault('malformed', `${path}: ${codeOf(error) === 'ENOENT' ? 'no such file' : messageOf(error)}`);
  }
}

function parseYaml(text: string): unknown {
  const lineCounter = new LineCounter();
  // A pretty error would quote the line, which may hold a secret. Old Macs end lines with CR alone.
  const document = parseDocument(text.replace(/\r\n?/g, '\n'), { lineCounter, prettyErrors: false, merge: true });
  const [error] = document.errors;
  if (error) {
    const { line, col } = lineCounter.linePos(error.pos[0]);
    throw new Error(`line ${line}, column ${col}: ${error.message}`);
  }
  if (document.contents === null) throw new Error('is empty; list at least one service under "services"');
  return document.toJS();
}
