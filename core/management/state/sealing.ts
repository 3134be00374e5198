import { createHash } from 'node:crypto';
import type { Service } from '../../config/schema.ts';
import { type SecretKey, seal, unseal } from '../../ports/secrets.ts';

type Destination = Pick<Service, 'url' | 'function'>;

const keyFrom = async (secretKey: SecretKey): Promise<Buffer> =>
  createHash('sha256')
    .update(await secretKey())
    .digest();

/** A stored secret is tied to where its service points, so not even an edit of the store can send it elsewhere. */
export const sealFor = async (service: Destination, text: string, secretKey: SecretKey): Promise<string> =>
  seal(text, await keyFrom(secretKey), service.url ?? service.function ?? '');

export async function unsealFor(service: Destination, sealed: string, secretKey: SecretKey): Promise<string> {
  const text = unseal(sealed, await keyFrom(secretKey), service.url ?? service.function ?? '');
  if (text === undefined) throw new Error('the stored authValue was encrypted under another key; set it again');
  return text;
}
