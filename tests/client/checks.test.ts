import { createClient } from '../../client/index.ts';
import { get } from '../support/gateway.ts';
import { startService } from '../support/service.ts';

test('what would be ignored is refused', async () => {
  const service = await startService();
  const client = createClient({ url: service.url });
  expect(() => createClient({ url: service.url, header: {} })).toThrow('"header" is no option');
  expect(() => client.submit([get('/a')], { reqHeaders: [] })).toThrow('"reqHeaders" is no option');
  expect(() => client.submit(get('/a'))).toThrow('calls must be an array');
  await expect(client.submit([get('/a', { headers: {} })]).next()).rejects.toThrow(
    'calls[0]: "headers" would not be sent',
  );
  expect(service.seen).toEqual([]);
});
