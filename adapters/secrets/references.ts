import { type Reference, referencesIn } from '../../core/config/references.ts';

/** A config file's `authValue`, with what it refers to filled in. It is read anew each time, so it follows a rotation. */
export async function resolveReferences(value: string): Promise<string> {
  let resolved = value;
  for (const reference of referencesIn(value)) {
    const secret = await read(reference);
    if (!secret) throw new Error(`${reference.text} has no value`);
    resolved = resolved.replace(reference.text, () => secret.trim());
  }
  return resolved;
}

const read = async ({ source, name }: Reference): Promise<string | undefined> =>
  source === 'env' ? process.env[name] : readSecret(name);

export const readSecret = async (id: string): Promise<string | undefined> =>
  (await import('./secrets-manager.ts')).getSecret(id);
