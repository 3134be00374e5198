import { randomUUID } from 'node:crypto';
import { mkdir, open, readdir, readFile, rename, rm, rmdir, unlink } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf } from '../../core/http/errors.ts';
import { percentDecode } from '../../core/http/uri.ts';
import type { Store, Stored, Stores } from '../../core/ports/store.ts';

/*
 * A key is a folder. Each value is a file, `REVISION.json`, and one empty file, `REVISION.current`, names the value
 * that counts. A write renames that marker, which only one of several writers can do, in this process or another.
 * So there is no lock for a crash to leave behind.
 */

const MARKER = '.current';

export const fileStores =
  (folder: string): Stores =>
  (name) =>
    fileStore(join(folder, name));

function fileStore(root: string): Store {
  const folderOf = (key: string): string => join(root, encodeURIComponent(key).replaceAll('.', '%2E'));

  async function get(key: string): Promise<Stored | undefined> {
    const folder = folderOf(key);
    for (let missing: string | undefined; ; ) {
      const revision = currentIn(await namesIn(folder));
      if (revision === undefined) return undefined;
      if (revision === missing) return { key, value: '', revision };
      const value = await unless(['ENOENT'], readFile(join(folder, `${revision}.json`), 'utf8'));
      if (value !== false) return { key, value, revision };
      // Replaced between the two reads, most likely.
      missing = revision;
    }
  }

  return {
    get,
    locate: folderOf,

    async list(prefix = '') {
      const found: Stored[] = [];
      for (const name of await namesIn(root)) {
        const key = percentDecode(name);
        const stored = name.includes('.') || !key.startsWith(prefix) ? undefined : await get(key);
        if (stored) found.push(stored);
      }
      return found;
    },

    async put(key, value, expected) {
      const revision = randomUUID();
      const folder = folderOf(key);
      const done =
        expected === undefined
          ? await create(folder, value, revision)
          : await replace(folder, value, revision, expected);
      return done ? revision : undefined;
    },

    async remove(key, expected) {
      const folder = folderOf(key);
      if ((await unless(['ENOENT'], unlink(join(folder, expected + MARKER)))) === false) return false;
      await clearIfDead(folder);
      await syncFolder(root);
      return true;
    },
  };
}

async function create(folder: string, value: string, revision: string): Promise<boolean> {
  const draft = join(dirname(folder), `.${revision}`);
  await mkdir(draft, { recursive: true, mode: 0o700 });
  try {
    await writeDurably(join(draft, `${revision}.json`), value);
    await writeDurably(join(draft, revision + MARKER), '');
    await syncFolder(draft);
    await clearIfDead(folder);
    // A folder can take the place of none, or of an empty one.
    if ((await unless(['ENOTEMPTY', 'EEXIST'], rename(draft, folder))) === false) return false;
    await syncFolder(dirname(folder));
    return true;
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
}

async function replace(folder: string, value: string, revision: string, expected: string): Promise<boolean> {
  const path = (name: string): string => join(folder, name);
  if ((await unless(['ENOENT'], writeDurably(path(`${revision}.json`), value))) === false) return false;
  const won = (await unless(['ENOENT'], rename(path(expected + MARKER), path(revision + MARKER)))) !== false;
  if (won) await unless(['ENOENT'], syncFolder(folder));
  await rm(path(`${won ? expected : revision}.json`), { force: true });
  return won;
}

/** Takes away what is left of a key that has no marker. The names are unique, so a key made anew meanwhile is safe. */
async function clearIfDead(folder: string): Promise<void> {
  const names = await namesIn(folder);
  if (currentIn(names) !== undefined) return;
  for (const name of names) await rm(join(folder, name), { force: true });
  await unless(['ENOENT', 'ENOTEMPTY', 'EEXIST'], rmdir(folder));
}

const currentIn = (names: readonly string[]): string | undefined =>
  names.find((name) => name.endsWith(MARKER))?.slice(0, -MARKER.length);

const namesIn = async (folder: string): Promise<string[]> => (await unless(['ENOENT'], readdir(folder))) || [];

async function writeDurably(path: string, text: string): Promise<void> {
  const file = await open(path, 'wx', 0o600);
  await file
    .writeFile(text)
    .then(() => file.sync())
    .finally(() => file.close());
}

export async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder);
  await handle.sync().finally(() => handle.close());
}

/** False if the operation fails with one of these codes. */
const unless = <T>(codes: readonly string[], operation: Promise<T>): Promise<T | false> =>
  operation.catch((error: unknown) => (codes.includes(codeOf(error) ?? '') ? false : Promise.reject(error)));
