import { OUTCOMES, type RequestStats } from '../http/request-stats.ts';

/** Every metric, by its name without the prefix. */
export const METRICS = {
  batches_total: { type: 'counter', help: 'Batches, by dialect.' },
  calls_total: { type: 'counter', help: 'Calls, by service and outcome.' },
  call_duration_seconds: { type: 'histogram', help: 'How long the calls that were sent took, by service.' },
  expand_requests_total: { type: 'counter', help: 'Expansions, by level.' },
  storage_expand_requests_total: { type: 'counter', help: 'Expansions that a storage was asked to do.' },
  units_total: { type: 'counter', help: 'All-or-nothing units, by outcome.' },
  jobs_total: { type: 'counter', help: 'Jobs that have ended, by status.' },
  jobs_active: { type: 'gauge', help: 'Jobs that have not ended.' },
  units_stuck: { type: 'gauge', help: 'Units whose rollback is incomplete.' },
} as const;

export interface Sample {
  readonly name: keyof typeof METRICS;
  readonly labels: Readonly<Record<string, string>>;
  /** What a counter adds, what a gauge reads, or what a histogram observes. */
  readonly values: readonly number[];
}

/** Where samples go. */
export type MetricsSink = (samples: readonly Sample[]) => void;

/** The caller picks the level, so the higher ones share a label: each would otherwise be a time series of its own. */
export const LEVEL_LABELS = ['0', '1', '2', '3', '4'];

export function samplesOf({ batch, routes, expansions, storageExpansions, units }: RequestStats): Sample[] {
  const samples: Sample[] = [];
  const count = (name: Sample['name'], labels: Sample['labels'], times: number): void => {
    if (times > 0) samples.push({ name, labels, values: [times] });
  };
  const countEach = (name: Sample['name'], label: string, values: readonly string[]): void => {
    for (const value of new Set(values))
      count(name, { [label]: value }, values.filter((other) => other === value).length);
  };

  if (batch) count('batches_total', { dialect: batch.dialect }, 1);
  for (const [match, { calls, latenciesMs }] of routes) {
    const service = match.service.name;
    for (const outcome of OUTCOMES) count('calls_total', { service, outcome }, calls[outcome]);
    if (latenciesMs.length > 0)
      samples.push({ name: 'call_duration_seconds', labels: { service }, values: latenciesMs.map((ms) => ms / 1000) });
  }
  countEach(
    'expand_requests_total',
    'level',
    expansions.map((level) => LEVEL_LABELS[level] ?? '5+'),
  );
  count('storage_expand_requests_total', {}, storageExpansions);
  countEach('units_total', 'outcome', units);
  return samples;
}
