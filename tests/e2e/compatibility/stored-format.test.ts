import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Opaque } from '../../../core/management/semp/opaque.ts';
import { scratch } from '../../support/cleanup.ts';
import { basic, startManaged } from '../../support/semp.ts';

// Users have files and hashes like these. They must go on opening, so nothing here may be brought up to date.

const FORMAT_1 = {
  'keys/secrets': '{"version":1,"key":"8FwccICp8hjanXkjDhcSULCr2rFaJ_EAfnbO3VrHbl8"}',
  'config/services':
    '{"version":1,"services":[{"service":{"name":"old","enabled":true,"function":"f","allowAnonymous":false,"timeoutMs":30000,"retryAttempts":0,"retryStatuses":[],"retryWrites":false,"breakerRestMs":10000,"authHeader":"X-Key","routes":[]},"sealed":"QBpeAepJNpuliaM2G4FIR5ZhOLqNw0orIMoJTyDu2KY"}],"switches":[]}',
};
const HASH_OF_PEAR = 'scrypt:15:8:3:LvR-TgDdY3yd9_rq1FQsBg:3C668SdySkmxCLjSblRqbsoLR2hxbNayziFKDwWJjas';

test('a data folder of format 1 opens, with its secret, for a user with a hash of that time', async () => {
  const dataDir = scratch();
  for (const [key, text] of Object.entries(FORMAT_1)) {
    mkdirSync(join(dataDir, key), { recursive: true });
    writeFileSync(join(dataDir, key, 'r1.json'), text);
    writeFileSync(join(dataDir, key, 'r1.current'), '');
  }
  const users = [{ name: 'old', passwordHash: HASH_OF_PEAR, access: 'read-write' }];
  const { semp } = await startManaged({ users }, { dataDir });
  const { data } = await semp('GET', '/config/services/old?opaquePassword=12345678', undefined, basic('old', 'pear'));
  expect(await new Opaque('12345678').reveal('authValue', data.authValue, '[null,"f"]')).toBe('plum');
});
