import type { Threshold } from '../../policy/ruleset.js';
import { unitOf } from '../../policy/threshold.js';
import type { Unit } from '../../text/format.js';
import { rounded } from '../../thread/amounts.js';
import type { UsageGroup } from './usage-sampler.js';

/** The largest values that the policy language can write. */
const HIGHEST = { seconds: 999_999_999_999, count: 999_999_999_999_999 };

export interface Cutoff {
  threshold: Threshold;
  limit: number;
  median: number;
  p90: number;
  highest: number;
  /** How many sampled threads are over the limit. */
  over: number;
}

export interface Cutoffs {
  cutoffs: Cutoff[];
  sampled: number;
  /** Sampled threads that are over at least one of them. */
  flagged: number;
}

interface RankedPeaks {
  threshold: Threshold;
  /** Highest first. */
  ranked: { thread: number; peak: number }[];
  over: number;
}

/** The smallest usable sample. With fewer, the share is less than one thread, or a single thread sets the limit. */
export const threadsNeeded = (share: number): number => Math.max(Math.ceil(rounded(1 / share)), 20);

/** The roundest number that is at least `least`, and under `below`. */
function roundest(least: number, below: number, unit: Unit): number {
  const finest = unit === 'seconds' || unit === 'ratio' ? -6 : 0;
  let limit = least;
  for (let exponent = Math.max(Math.floor(Math.log10(least)) - 1, finest); exponent >= finest; exponent--) {
    const step = 10 ** exponent;
    limit = rounded(Math.ceil(rounded(least / step)) * step);
    if (limit < least) limit = rounded(limit + step);
    if (limit < below) break;
  }
  return Math.min(limit, HIGHEST[unit === 'seconds' ? unit : 'count']);
}

/** Lowers the limit past the next value, unless that flags too many. Threads with equal values go together. */
function lower(column: RankedPeaks, flagged: Set<number>, most: number): boolean {
  const { ranked, over } = column;
  let end = over;
  while (end < ranked.length && ranked[end]?.peak === ranked[over]?.peak) end++;
  const fresh = ranked.slice(over, end).filter(({ thread }) => !flagged.has(thread));
  if (end === ranked.length || flagged.size + fresh.length > most) return false;
  for (const { thread } of fresh) flagged.add(thread);
  column.over = end;
  return true;
}

/**
 * Limits that together flag `share` of a group's threads, and no more. Each at its own percentile would flag a multiple
 * of the share, so they are lowered in turn. A threshold that too few threads have a value for is left out.
 */
export function cutoffsOf({ peaks }: UsageGroup, thresholds: readonly Threshold[], share: number): Cutoffs {
  const sampled = peaks[0]?.length ?? 0;
  const columns = thresholds.flatMap((threshold, index): RankedPeaks[] => {
    const ranked = (peaks[index] ?? []).flatMap((peak, thread) => (Number.isNaN(peak) ? [] : { thread, peak }));
    if (ranked.length < threadsNeeded(share)) return [];
    return [{ threshold, ranked: ranked.sort((a, b) => b.peak - a.peak), over: 0 }];
  });
  const flagged = new Set<number>();
  const most = Math.round(sampled * share);
  for (let moving = columns; moving.length;) moving = moving.filter((column) => lower(column, flagged, most));

  const cutoffs = columns.map(({ threshold, ranked, over }) => {
    const peakAt = (rank: number) => ranked[Math.floor(rank)]?.peak ?? Infinity;
    const limit = roundest(peakAt(over), peakAt(over - 1), unitOf(threshold));
    const [median, p90, highest] = [peakAt(ranked.length / 2), peakAt(ranked.length / 10), peakAt(0)];
    return { threshold, limit, median, p90, highest, over };
  });
  return { cutoffs, sampled, flagged: flagged.size };
}
