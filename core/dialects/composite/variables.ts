import { Fault } from '../../http/errors.ts';
import { percentEncode } from '../../http/uri.ts';
import { checkPath, visitPath } from '../../json/path.ts';
import { type RawJson, STRINGS, scalarOf } from '../../json/raw.ts';
import { suggest } from '../../json/validation.ts';

const PLACEHOLDER = /(\$?)\$\{([^{}]*)\}/g;

/** The variables of one composite request. */
export class Variables {
  readonly #values = new Map<string, RawJson>();
  readonly #maxBytes: number;

  /** `maxBytes` bounds what one text or body may grow to. */
  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Until `capture` gives it its value, a variable stands for a harmless word, so that what uses it can be checked. */
  declare(name: string, path: string, field: string): void {
    if (this.#values.has(name)) throw new Fault('duplicate', `${field}.name: "${name}" is already declared`);
    checkPath(path, `${field}.path`, '$.data.attributes.id', 0);
    this.#values.set(name, '"_"');
  }

  capture(name: string, path: string, body: RawJson | undefined, field: string): void {
    const found: RawJson[] = [];
    visitPath(body ?? 'null', path, (one) => found.push(one));
    const value = found.length === 1 ? found[0] : undefined;
    if (value === undefined) {
      throw new Fault(
        'invalidField',
        `${field}.path: must match one value in the reply, and ${path} matches ${found.length}`,
      );
    }
    this.#values.set(name, value);
  }

  /** Fills a text in. `${$}` is a dollar sign, and `$${name}` is the text `${name}` unless there is such a variable. */
  inText(text: string, field: string, encode = (value: string): string => value): string {
    const count = this.#counter(field);
    return text.replace(PLACEHOLDER, (found, dollar: string, name: string) => {
      if (name === '$') return `${dollar}$`;
      if (dollar && !this.#values.has(name)) return found.slice(1);
      const value = scalarOf(this.#get(name, field));
      if (value === undefined)
        throw new Fault('invalidField', `${field}: "${name}" is not a string, a number or a boolean`);
      return dollar + encode(count(value));
    });
  }

  inUri(uri: string, field: string): string {
    return this.inText(uri, field, (value) => {
      // Nothing at the end of `/orders/${id}` would turn a write to one order into a write to them all.
      if (value === '') throw new Fault('invalidField', `${field}: a variable in it is empty`);
      return percentEncode(value);
    });
  }

  /** A string that is just one variable becomes that variable's JSON value. In any other, the value is text. */
  inBody(body: RawJson, field: string): RawJson {
    const count = this.#counter(field);
    return body.replace(STRINGS, (quoted, at: number) => {
      const text = scalarOf(quoted) ?? '';
      if (!text.includes('${')) return quoted;
      const whole = /^\$\{([^{}$]*)\}$/.exec(text)?.[1];
      COLON.lastIndex = at + quoted.length;
      return count(
        whole === undefined || COLON.test(body) ? JSON.stringify(this.inText(text, field)) : this.#get(whole, field),
      );
    });
  }

  /** Passes each value on, and throws as soon as they are too much together. */
  #counter(field: string): (value: string) => string {
    let bytes = 0;
    return (value) => {
      bytes += Buffer.byteLength(value);
      if (bytes <= this.#maxBytes) return value;
      throw new Fault(
        'tooLarge',
        `${field}: with its variables it is larger than maxBatchBytes, ${this.#maxBytes} bytes`,
      );
    };
  }

  #get(name: string, field: string): RawJson {
    const value = this.#values.get(name);
    if (value !== undefined) return value;
    const hint = this.#values.size > 0 ? `; ${suggest(name, [...this.#values.keys()])}` : '';
    throw new Fault(
      'invalidField',
      `${field}: no earlier request declares the variable "${name}"${hint}${hint.endsWith('?') ? '' : '.'} For the text itself, write $\${${name}}`,
    );
  }
}

/** What follows a key. */
const COLON = /\s*:/y;
