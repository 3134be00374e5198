import { METRICS, type MetricsSink } from '../../core/telemetry/metrics.ts';
import { printLine } from './log.ts';

/** The most values that CloudWatch takes for one metric in one line. */
const MAX_VALUES = 100;

/** Writes samples to the log in CloudWatch's embedded metric format, which costs no call to AWS. */
export const embeddedMetrics =
  (prefix: string): MetricsSink =>
  (samples) => {
    for (const { name: suffix, labels, values } of samples) {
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
