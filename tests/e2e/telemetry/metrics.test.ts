import { get, only, startGateway } from '../../support/gateway.ts';
import { startService } from '../../support/service.ts';
import { storage, treeOf } from '../../support/storage.ts';

test.each([
  [undefined, 'sheaf'],
  ['gateleen', 'gateleen'],
])('with the prefix %s, served metrics are Prometheus text', async (metricsPrefix, prefix) => {
  const service = await startService(storage(treeOf({ a: { b: '1' }, stored: { c: '2' } })));
  const routes = [{ prefix: '/' }, { prefix: '/stored', storageExpand: true }];
  const gateway = await startGateway(only(service, { routes }, { metricsPrefix }));
  await gateway.results([
    get('/a?expand=2'),
    get('/a?expand=9'),
    get('/stored?expand=1'),
    get('/a?expand=-1'),
    get('/none'),
  ]);

  const lines = (await gateway.send('/_sheaf/metrics')).text.split('\n');
  const expected = [
    'batches_total{dialect="submit"} 1',
    'calls_total{service="main",outcome="ok"} 6',
    'calls_total{service="main",outcome="client_error"} 1',
    'call_duration_seconds_bucket{service="main",le="+Inf"} 7',
    'call_duration_seconds_count{service="main"} 7',
    'expand_requests_total{level="0"} 0',
    'expand_requests_total{level="1"} 1',
    'expand_requests_total{level="2"} 1',
    'expand_requests_total{level="5+"} 1',
    'storage_expand_requests_total 1',
  ];
  expect(lines).toEqual(
    expect.arrayContaining([`# TYPE ${prefix}_calls_total counter`, ...expected.map((line) => `${prefix}_${line}`)]),
  );
});
