import { jest } from '@jest/globals';
import { embeddedMetrics } from '../../../adapters/telemetry/embedded.ts';
import { get, only, startGateway, times } from '../../support/gateway.ts';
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

test('on Lambda they are embedded metrics, with at most 100 values that span the range', () => {
  const write = jest.spyOn(process.stdout, 'write').mockReturnValue(true);
  embeddedMetrics('sheaf')([
    { name: 'calls_total', labels: { service: 'a', outcome: 'ok' }, values: [3] },
    { name: 'call_duration_seconds', labels: { service: 'a' }, values: times(1000, (i) => 999 - i) },
  ]);
  const [calls, { sheaf_call_duration_seconds: durations }] = write.mock.calls.map(([line]) => JSON.parse(line));
  write.mockRestore();

  const directive = {
    Namespace: 'Sheaf',
    Dimensions: [['service', 'outcome']],
    Metrics: [{ Name: 'sheaf_calls_total', Unit: 'Count' }],
  };
  expect(calls).toEqual({
    _aws: { Timestamp: expect.any(Number), CloudWatchMetrics: [directive] },
    service: 'a',
    outcome: 'ok',
    sheaf_calls_total: 3,
  });
  expect([durations.length, durations[0], durations[99]]).toEqual([100, 0, 999]);
});
