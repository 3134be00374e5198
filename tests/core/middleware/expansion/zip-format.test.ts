import { writeFileSync } from 'node:fs';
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
