import type { Config } from '../../core/config/schema.ts';
import { METRICS, type MetricsSink } from '../../core/telemetry/metrics.ts';
import { printLine } from './log.ts';

/** The most values that CloudWatch takes for one metric in one line. */
const MAX_VALUES = 100;

/** Writes samples to the log in CloudWatch's embedded metric format, which costs no call to AWS. */
export const embeddedMetrics =
  ({ metrics, metricsPrefix: prefix }: Pick<Config, 'metrics' | 'metricsPrefix'>): MetricsSink =>
  (samples) => {
    // The functions of a stack are named after it, and its stage.
    const stack = process.env.AWS_LAMBDA_FUNCTION_NAME?.replace(/-(?:gateway|recovery|worker)$/, '');
    for (const { name: suffix, labels: own, values } of metrics ? samples : []) {
      const labels = stack === undefined ? own : { stack, ...own };
      const name = `${prefix}_${suffix}`;
      const isHistogram = METRICS[suffix].type === 'histogram';
      const directive = {
        Namespace: 'Sheaf',
        Dimensions: [Object.keys(labels)],
        Metrics: [{ Name: name, Unit: isHistogram ? 'Seconds' : 'Count' }],
      };
      printLine({
        _aws: { Timestamp: Date.now(), CloudWatchMetrics: [directive] },
        ...labels,
        [name]: isHistogram ? thinned(values) : values[0],
      });
    }
  };

/** Evenly spaced from the least to the greatest, which keeps the percentiles. */
function thinned(values: readonly number[]): readonly (number | undefined)[] {
  if (values.length <= MAX_VALUES) return values;
  const sorted = Float64Array.from(values).sort();
  return Array.from({ length: MAX_VALUES }, (_, i) => sorted[Math.round((i * (sorted.length - 1)) / (MAX_VALUES - 1))]);
}
