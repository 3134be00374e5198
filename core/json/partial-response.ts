import { Fault } from '../http/errors.ts';
import type { RawJson } from './raw.ts';
import { Scanner } from './scan.ts';

// Google's partial responses: `a,b/c,d(e,f)`, and `*` for any name.

/** What is kept of a value: all of it, or some of its fields. */
export interface Selection {
  isWhole: boolean;
  readonly fields: Map<string, Selection>;
}

const MAX_DEPTH = 50;
const NAME = /(\*|[^,/()*\s](?:[^,/()*]*[^,/()*\s])?)\s*/y;

export function parseSelection(text: string, field: string): Selection {
  let at = 0;
  const fail = (expected: string): never => {
    const found = at < text.length ? JSON.stringify(text[at]) : 'the end';
    throw new Fault(
      'invalidField',
      `${field}: at position ${at + 1}, expected ${expected}, found ${found}; write it as in a,b/c,d(e,f)`,
    );
  };
  const skipSpace = (): void => {
    while (/\s/.test(text[at] ?? '')) at++;
  };
  const take = (character: string): boolean => {
    skipSpace();
    return text[at] === character && Boolean(++at);
  };
  const item = (parent: Selection, depth: number): void => {
    skipSpace();
    if (depth >= MAX_DEPTH) fail(`at most ${MAX_DEPTH} levels`);
    NAME.lastIndex = at;
    const name = NAME.exec(text)?.[1] ?? fail('a name or "*"');
    at = NAME.lastIndex;
    const own = parent.fields.get(name) ?? { isWhole: false, fields: new Map() };
    parent.fields.set(name, own);
    if (take('/')) item(own, depth + 1);
    else if (take('(')) list(own, depth + 1, ')');
    else own.isWhole = true;
  };
  const list = (parent: Selection, depth: number, close?: string): void => {
    do item(parent, depth);
    while (take(','));
    if (close ? !take(close) : at < text.length) fail(close ? '"," or ")"' : '"," or the end');
  };
  const root = { isWhole: false, fields: new Map() };
  list(root, 0);
  return root;
}

/** A selection applies to each item of an array. What is kept stays as it is written. */
export function select(json: RawJson, selection: Selection): RawJson {
  const scanner = new Scanner(json);
  const read = (selections: readonly Selection[]): RawJson | undefined => {
    if (selections.some(({ isWhole, fields }) => isWhole || fields.get('*')?.isWhole)) return scanner.source();
    const kept: RawJson[] = [];
    const start = scanner.peek();
    if (start === '[') {
      scanner.items(() => {
        const value = read(selections);
        if (value !== undefined) kept.push(value);
      });
      return `[${kept.join()}]`;
    }
    // A null says that there is no object to select from, which is worth knowing.
    if (start !== '{') return scanner.source() === 'null' ? 'null' : undefined;
    scanner.members((name) => {
      const inner = selections.flatMap(({ fields }) =>
        [...new Set([fields.get(name), fields.get('*')])].filter((one) => one !== undefined),
      );
      const value = inner.length > 0 ? read(inner) : scanner.skip();
      if (value !== undefined) kept.push(`${JSON.stringify(name)}:${value}`);
    });
    return `{${kept.join()}}`;
  };
  return read([selection]) ?? json;
}
