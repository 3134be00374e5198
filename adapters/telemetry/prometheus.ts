import type { Reply } from '../../core/http/call.ts';
import { LEVEL_LABELS, METRICS, type MetricsSink, type Sample } from '../../core/telemetry/metrics.ts';

const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, Infinity];

interface Series {
  readonly labels: readonly string[];
  /** A counter's total, a gauge's reading, or a histogram's sum. */
  value: number;
  /** How many observations fell into each bucket and none before it. */
  readonly buckets: number[];
}

/** Adds samples up for the life of the process, and shows them as Prometheus text. */
export function prometheus(prefix: string): { readonly record: MetricsSink; page(): Reply } {
  const metrics = new Map(Object.keys(METRICS).map((name) => [name, new Map<string, Series>()]));

  const record: MetricsSink = (samples) => {
    for (const { name, labels, values } of samples) {
      // A label's value is a service's name or a word of Sheaf's own, so none needs escaping.
      const pairs = Object.entries(labels).map(([label, value]) => `${label}="${value}"`);
      const series = metrics.get(name)?.get(pairs.join()) ?? { labels: pairs, value: 0, buckets: BUCKETS.map(() => 0) };
      metrics.get(name)?.set(pairs.join(), series);
      const { type } = METRICS[name];
      for (const value of values) {
        series.value = type === 'gauge' ? value : series.value + value;
        if (type !== 'histogram') continue;
        const bucket = BUCKETS.findIndex((bound) => value <= bound);
        series.buckets[bucket] = (series.buckets[bucket] ?? 0) + 1;
      }
    }
  };
  const zero = (name: Sample['name'], labels = {}): Sample => ({ name, labels, values: [0] });
  record([
    ...LEVEL_LABELS.map((level) => zero('expand_requests_total', { level })),
    zero('storage_expand_requests_total'),
    zero('units_stuck'),
  ]);

  const page = (): Reply => {
    const lines = Object.entries(METRICS).flatMap(([suffix, { type, help }]) => {
      const name = `${prefix}_${suffix}`;
      const all = [...(metrics.get(suffix)?.values() ?? [])];
      const rows = all.flatMap((series) =>
        type === 'histogram' ? histogram(name, series) : row(name, series.labels, series.value),
      );
      return [`# HELP ${name} ${help}\n`, `# TYPE ${name} ${type}\n`, ...rows];
    });
    return {
      status: 200,
      headers: [['Content-Type', 'text/plain; version=0.0.4; charset=utf-8']],
      body: Buffer.from(lines.join('')),
    };
  };
  return { record, page };
}

const row = (name: string, labels: readonly string[], value: number): string =>
  `${name}${labels.length > 0 ? `{${labels.join()}}` : ''} ${value}\n`;

function histogram(name: string, { labels, value, buckets }: Series): string[] {
  let count = 0;
  const rows = BUCKETS.map((bound, index) => {
    count += buckets[index] ?? 0;
    return row(`${name}_bucket`, [...labels, `le="${bound === Infinity ? '+Inf' : bound}"`], count);
  });
  return [...rows, row(`${name}_sum`, labels, value), row(`${name}_count`, labels, count)];
}
