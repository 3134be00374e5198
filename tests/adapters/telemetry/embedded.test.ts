import { jest } from '@jest/globals';
import { embeddedMetrics } from '../../../adapters/telemetry/embedded.ts';
import { times } from '../../support/gateway.ts';

test('on Lambda metrics are embedded in the log, with at most 100 values that span the range', () => {
  const write = jest.spyOn(process.stdout, 'write').mockReturnValue(true);
  embeddedMetrics({ metrics: true, metricsPrefix: 'sheaf' })([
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

function linesOf(functionName, metrics = true) {
  process.env.AWS_LAMBDA_FUNCTION_NAME = functionName;
  const write = jest.spyOn(process.stdout, 'write').mockReturnValue(true);
  embeddedMetrics({ metrics, metricsPrefix: 'sheaf' })([{ name: 'units_stuck', labels: {}, values: [1] }]);
  const lines = write.mock.calls.map(([line]) => JSON.parse(line));
  write.mockRestore();
  delete process.env.AWS_LAMBDA_FUNCTION_NAME;
  return lines;
}

test.each([
  ['sheaf-dev-gateway', 'sheaf-dev'],
  ['sheaf-dev-recovery', 'sheaf-dev'],
  ['sheaf-prod-gateway', 'sheaf-prod'],
])('the metrics of %s have the stack %s', (name, stack) => {
  expect(linesOf(name)).toMatchObject([{ stack, _aws: { CloudWatchMetrics: [{ Dimensions: [['stack']] }] } }]);
});

test('metrics can be turned off', () => {
  expect(linesOf('sheaf-dev-gateway', false)).toEqual([]);
});
