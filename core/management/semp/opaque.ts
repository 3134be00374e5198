import { seal, unseal } from '../../ports/secrets.ts';
import { SempError } from './errors.ts';
import { deriveKey, newSalt } from './password.ts';

const PREFIX = 'opaque:1:';

export const isOpaque = (value: unknown): boolean => typeof value === 'string' && value.startsWith(PREFIX);

/** Turns secrets into their opaque form and back, under the `opaquePassword` of one request. */
export class Opaque {
  readonly #password: string;
  readonly #salt = newSalt();
  #key: Promise<Buffer> | undefined;

  constructor(password: string) {
    const { length } = [...password];
    if (length < 8 || length > 128)
      throw new SempError('INVALID_PARAMETER', 'opaquePassword must be 8 to 128 characters long.');
    this.#password = password;
  }

  /** The result opens only for the same `context`: the values that the attribute is bound to. */
  async hide(secret: string, context: string): Promise<string> {
    this.#key ??= deriveKey(this.#password, this.#salt);
    return `${PREFIX}${this.#salt}:${seal(secret, await this.#key, context)}`;
  }

  async reveal(name: string, value: unknown, context: string): Promise<string> {
    const [salt = '', sealed = ''] = isOpaque(value) ? String(value).slice(PREFIX.length).split(':') : [];
    const secret = sealed === '' ? undefined : unseal(sealed, await deriveKey(this.#password, salt), context);
    if (secret !== undefined) return secret;
    throw new SempError(
      'INVALID_PARAMETER',
      `"${name}" must be an opaque value that was read under this opaquePassword, from an object that pointed to the same place.`,
    );
  }
}
