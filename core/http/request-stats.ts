import type { Fault } from './errors.ts';

type Answer = { readonly status: number; readonly fault?: Fault };

/** The first three are the service's own answers, by status. In the rest, Sheaf had to answer for it. */
export const OUTCOMES = ['ok', 'client_error', 'server_error', 'never_sent', 'timeout', 'broken', 'abandoned'] as const;
export type CallOutcome = (typeof OUTCOMES)[number];

/** As much of a route as its counts are filed under. */
export interface CountedRoute {
  readonly service: { readonly name: string };
  readonly route: { readonly method: string; readonly prefix?: string | undefined; readonly path?: string | undefined };
}

export interface RouteStats {
  readonly calls: Record<CallOutcome, number>;
  /** Of each call that was sent. */
  readonly latenciesMs: number[];
}

/** What one outer request did. The log, the metrics and the stored counters all read it once the reply has ended. */
export interface RequestStats {
  readonly routes: Map<CountedRoute, RouteStats>;
  batch?: { readonly dialect: string; readonly calls: number; succeeded: number; failed: number };
  /** The level of each expansion. */
  readonly expansions: number[];
  storageExpansions: number;
  /** The members that expansions have fetched, which one budget covers. */
  subrequests: number;
  readonly units: ('committed' | 'rolled_back' | 'incomplete')[];
}

export const newRequestStats = (): RequestStats => ({
  routes: new Map(),
  expansions: [],
  storageExpansions: 0,
  subrequests: 0,
  units: [],
});

function outcomeOf({ status, fault }: Answer): CallOutcome {
  if (!fault) return status < 400 ? 'ok' : status < 500 ? 'client_error' : 'server_error';
  if (fault.outcome !== 'unknown') return 'never_sent';
  if (fault.kind === 'abandoned') return 'abandoned';
  return status === 504 ? 'timeout' : 'broken';
}

export function countCall({ routes }: RequestStats, match: CountedRoute, reply: Answer, latencyMs: number): void {
  let stats = routes.get(match);
  if (!stats) {
    stats = {
      calls: { ok: 0, client_error: 0, server_error: 0, never_sent: 0, timeout: 0, broken: 0, abandoned: 0 },
      latenciesMs: [],
    };
    routes.set(match, stats);
  }
  const outcome = outcomeOf(reply);
  stats.calls[outcome]++;
  if (outcome !== 'never_sent') stats.latenciesMs.push(latencyMs);
}
