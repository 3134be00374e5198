import { closeSync, openSync, realpathSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { messageOf } from '../../core/http/errors.ts';
import { UsageError } from '../command.ts';

export interface FailedFile {
  add(call: string): void;
  close(): void;
}

/** Throws if the file cannot be written. What it holds stays. */
export function checkFailed(path: string): void {
  try {
    closeSync(openSync(path, 'a', 0o600));
  } catch (error) {
    throw new UsageError(`--failed: ${messageOf(error)}`);
  }
}

/** Opened before anything is sent. If it is also the input, that is replaced only once every call is accounted for. */
export function openFailed(path: string, input: string): FailedFile {
  const identityOf = (name: string): string | undefined => {
    const stats = statSync(name === '-' ? '/dev/stdin' : name, { throwIfNoEntry: false });
    return stats?.isFile() ? `${stats.dev} ${stats.ino}` : undefined;
  };
  try {
    const replaced =
      identityOf(path) !== undefined && identityOf(path) === identityOf(input) ? realpathSync(path) : undefined;
    const draft = replaced ? `${replaced}.part` : path;
    // Calls may carry credentials.
    const file = openSync(draft, 'w', 0o600);
    return {
      add: (call) => writeFileSync(file, `${call}\n`),
      close() {
        closeSync(file);
        if (replaced) renameSync(draft, replaced);
      },
    };
  } catch (error) {
    throw new UsageError(`--failed: ${messageOf(error)}`);
  }
}
