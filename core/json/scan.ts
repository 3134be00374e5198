import { Fault } from '../http/errors.ts';

export const MAX_NESTING = 200;

const SPACE = /[ \t\r\n]*/y;
const UNESCAPED = /[\x20\x21\x23-\x5b\x5d-\uffff]*/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y;
const LITERAL = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null/y;

/**
 * Walks over JSON text, checking it and building nothing. `JSON.parse` cannot serve here: it rounds numbers, reorders
 * keys that look like them, and quotes the text, credentials and all, in its errors.
 */
export class Scanner {
  at = 0;
  readonly #text: string;
  #depth = 0;

  constructor(text: string) {
    this.#text = text;
  }

  /** Skips white space, and shows the next character. */
  peek(): string | undefined {
    if (this.#text.charCodeAt(this.at) <= 0x20) this.#take(SPACE);
    return this.#text[this.at];
  }

  /** Passes over one value. */
  skip(): void {
    const next = this.peek();
    if (next === '"') this.#string();
    else if (next === '{') this.members(() => this.skip());
    else if (next === '[') this.items(() => this.skip());
    else if (!this.#take(LITERAL)) this.#fail('a value');
  }

  /** Passes over one value, and returns it as it was written. */
  source(): string {
    this.peek();
    const start = this.at;
    this.skip();
    return this.#text.slice(start, this.at);
  }

  /** Enters an object. `visit` must pass over the value of each key. */
  members(visit: (key: string) => void): void {
    this.#list('}', () => {
      if (this.peek() !== '"') this.#fail('a key in double quotes');
      const quoted = this.source();
      if (this.peek() !== ':') this.#fail('":"');
      this.at++;
      visit(quoted.includes('\\') ? JSON.parse(quoted) : quoted.slice(1, -1));
    });
  }

  /** Enters an array. `visit` must pass over each item. */
  items(visit: () => void): void {
    this.#list(']', visit);
  }

  end(): void {
    if (this.peek() !== undefined) this.#fail('nothing more');
  }

  #list(close: string, visit: () => void): void {
    if (++this.#depth > MAX_NESTING) {
      throw new Fault('invalidField', `the JSON is nested too deep: the limit is ${MAX_NESTING} levels`);
    }
    this.at++;
    if (this.peek() !== close) {
      for (visit(); this.peek() === ','; visit()) this.at++;
      if (this.peek() !== close) this.#fail(`"," or "${close}"`);
    }
    this.at++;
    this.#depth--;
  }

  #string(): void {
    this.at++;
    for (this.#take(UNESCAPED); this.#text[this.at] !== '"'; this.#take(UNESCAPED)) {
      if (!this.#take(ESCAPE)) this.#fail(this.#text[this.at] === '\\' ? 'a valid escape' : 'a closing quote');
    }
    this.at++;
  }

  #take(pattern: RegExp): boolean {
    pattern.lastIndex = this.at;
    if (!pattern.test(this.#text)) return false;
    this.at = pattern.lastIndex;
    return true;
  }

  #fail(expected: string): never {
    const lines = this.#text.slice(0, this.at).split('\n');
    const found = this.#text[this.at];
    throw new JsonFault(
      lines.length,
      (lines.at(-1)?.length ?? 0) + 1,
      `expected ${expected}, found ${found === undefined ? 'the end' : JSON.stringify(found)}${found === '/' || found === '#' ? '; JSON has no comments' : ''}`,
    );
  }
}

export class JsonFault extends Fault {
  constructor(
    readonly line: number,
    readonly column: number,
    readonly problem: string,
  ) {
    super('malformed', `invalid JSON at line ${line}, column ${column}: ${problem}`);
  }
}
