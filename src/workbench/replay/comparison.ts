import type { Backtest } from './backtest.js';
import { severityOf, type Hit } from './hits.js';

/** The worst that each rule set did to one thread; absent where it left the thread alone. */
export interface Change {
  before?: Hit;
  now?: Hit;
}

export interface Comparison {
  /** The old rules. */
  file: string;
  /** Left alone before, or treated more mildly. */
  newlyHit: Change[];
  /** Left alone now, or treated more mildly. */
  newlySpared: Change[];
  /** Threads that both hit equally hard, under whichever policy. */
  unchanged: number;
}

export function compare(old: Backtest, fresh: Backtest): Comparison {
  const changes = new Map<string, Change>();
  for (const [side, { hits }] of [['now', fresh] as const, ['before', old] as const]) {
    for (const hit of hits.all) {
      const key = `${hit.ssid} ${hit.key}`;
      const change = changes.get(key) ?? {};
      if (severityOf(hit) > severityOf(change[side])) change[side] = hit;
      changes.set(key, change);
    }
  }
  const all = [...changes.values()];
  const shift = ({ before, now }: Change) => severityOf(now) - severityOf(before);
  const newlyHit = all.filter((change) => shift(change) > 0).sort((a, b) => severityOf(b.now) - severityOf(a.now));
  const newlySpared = all
    .filter((change) => shift(change) < 0)
    .sort((a, b) => severityOf(b.before) - severityOf(a.before));
  return {
    file: old.ruleset.file,
    newlyHit,
    newlySpared,
    unchanged: all.length - newlyHit.length - newlySpared.length,
  };
}
