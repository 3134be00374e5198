import { closeSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { ZipWriter, zipEntry } from '../../../../core/middleware/expansion/zip-format.ts';
import { scratch } from '../../../support/cleanup.ts';
import { run, times } from '../../../support/gateway.ts';

function fileWith(bytes) {
  const path = join(scratch(), 'tree.zip');
  writeFileSync(path, bytes);
  return path;
}
const namesIn = async (bytes) => (await run('unzip', ['-Z1', fileWith(bytes)])).stdout.trim().split('\n');

test('more than 65,535 entries open', async () => {
  const zip = new ZipWriter();
  const entries = times(66_000, (i) => Buffer.concat(zip.add(zipEntry(`${i}`, Buffer.from('x'), false))));
  expect(await namesIn(Buffer.concat([...entries, zip.end()]))).toHaveLength(66_000);
});

// Listing the names is not enough: unzip prints them all even where it finds the count wrong.
test.each([65_534, 65_535, 66_000])('an archive of %i entries is sound, and states their number', async (count) => {
  const zip = new ZipWriter();
  const entries = times(count, (i) => Buffer.concat(zip.add(zipEntry(`${i}`, Buffer.from('x'), false))));
  const path = fileWith(Buffer.concat([...entries, zip.end()]));
  expect(await run('unzip', ['-tq', path])).toMatchObject({ code: 0, stderr: '' });
  expect((await run('unzip', ['-Zh', path])).stdout).toMatch(new RegExp(`number of entries: ${count}$`, 'm'));
});

test('an entry that starts beyond 4 GiB opens', async () => {
  const zip = new ZipWriter();
  const filler = zipEntry('filler', Buffer.alloc(2 ** 26), false);
  const pieces = [
    ...times(64, (i) => zip.add({ ...filler, name: Buffer.from(`fill${i + 10}`) })).flat(),
    ...zip.add(zipEntry('far', Buffer.from('found'), true)),
    zip.end(),
  ];
  // The zeros are left as holes, so the file takes next to no room.
  const path = join(scratch(), 'sparse.zip');
  const file = openSync(path, 'w');
  let at = 0;
  for (const piece of pieces) {
    if (piece !== filler.data) writeSync(file, piece, 0, piece.length, at);
    at += piece.length;
  }
  closeSync(file);
  expect(await run('unzip', ['-p', path, 'far'])).toEqual({ code: 0, stdout: 'found', stderr: '' });
});
