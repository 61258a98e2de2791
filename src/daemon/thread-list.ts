import { nearestLimit, progressOf, verdictOf, type Nearness, type Progress, type Verdict } from '../engine/explain.js';
import { exemptionOf, policiesOver, type Scene } from '../engine/scene.js';
import { climbOf } from '../engine/standing.js';
import type { Track } from '../engine/track.js';
import { compileMask, withoutTrailingBlanks } from '../text/mask.js';
import { fieldsOfKind } from '../thread/fields.js';
import type { Thread } from '../thread/thread.js';
import type { Snoozes } from './snoozes.js';
import type { Subsystem } from './subsystem.js';

export const MASKED_FIELDS = ['plan', 'authid', 'jobname', 'correlation', 'connection', 'connectionType'] as const;
export const THREAD_ORDERS = [
  ...(['nearest', 'waiters', 'ssid'] as const),
  ...fieldsOfKind('token', 'text', 'instant', 'connectionType', 'where', 'duration', 'level', 'time', 'count'),
];
export type ThreadOrder = (typeof THREAD_ORDERS)[number];

const SEARCHED = [...MASKED_FIELDS, 'program', 'workstation', 'location', 'uniqueness', 'token'] as const;

export interface ThreadQuery extends Partial<Record<(typeof MASKED_FIELDS)[number], string>> {
  /** Part of any of its names, in any letter case. */
  search?: string;
  /** Only those that violate a policy or have a termination outstanding, or only the others. */
  violating?: boolean;
  order: ThreadOrder;
  descending: boolean;
  offset: number;
  limit: number;
}

export type ListedThread = Thread &
  Progress & {
    ssid: string;
    key: string;
    /** How many others wait on it. */
    waiters: number;
    exempt?: string;
    nearest?: Nearness;
    /** The policies that it violates, or is part of the way up. */
    ladders: Omit<Verdict, 'readings' | 'line'>[];
  };

interface Found {
  subsystem: Subsystem;
  scene: Scene;
  track: Track;
  rank: string | number | undefined;
}

function filterOf(query: ThreadQuery): (track: Track) => boolean {
  const search = query.search?.trim().toUpperCase();
  const masks = MASKED_FIELDS.flatMap((field) => {
    const mask = query[field];
    return mask ? [[field, compileMask(withoutTrailingBlanks(mask).toUpperCase())] as const] : [];
  });
  return ({ thread, breaches, standing }) =>
    (query.violating === undefined || query.violating === !!(breaches ?? standing?.termination)) &&
    masks.every(([field, fits]) => field in thread && fits(withoutTrailingBlanks(thread[field] ?? '').toUpperCase())) &&
    (!search || SEARCHED.some((field) => `${thread[field] ?? ''}`.toUpperCase().includes(search)));
}

function rankOf(order: ThreadOrder, track: Track, scene: Scene): Found['rank'] {
  if (order === 'nearest') return nearestLimit(track, policiesOver(track, scene), scene)?.ratio;
  if (order === 'waiters') return scene.waiters.on(track.thread.token);
  return order === 'ssid' ? scene.rules.ssid : track.thread[order];
}

function listed({ subsystem, scene, track }: Found): ListedThread {
  const { thread, key, selection, breaches, standing } = track;
  const climbing = selection.policies.filter(
    (policy) => breaches?.has(policy) === true || climbOf(standing, policy.key),
  );
  return {
    ssid: subsystem.ssid,
    key,
    ...thread,
    waiters: scene.waiters.on(thread.token),
    exempt: exemptionOf(track, scene),
    nearest: nearestLimit(track, policiesOver(track, scene), scene),
    ...progressOf(track, scene),
    ladders: climbing.map((it) => {
      const { policyId, verdict, why, ladder, warnings, next } = verdictOf(
        it,
        track,
        scene,
        subsystem.engine.ledger.state,
      );
      return { policyId, verdict, why, ladder, warnings, next };
    }),
  };
}

/** A page of the threads of the last snapshots. Those with no value for the order come last, either way round. */
export function listThreads(
  subsystems: readonly Subsystem[],
  snoozes: Snoozes,
  query: ThreadQuery,
): { threads: ListedThread[]; total: number } {
  const { order, descending, offset, limit } = query;
  const passes = filterOf(query);
  const found: Found[] = [];
  for (const subsystem of subsystems) {
    const scene = subsystem.engine.scene(snoozes.restraintsOn(subsystem.ssid));
    for (const track of subsystem.engine.seen()) {
      if (passes(track)) found.push({ subsystem, scene, track, rank: rankOf(order, track, scene) });
    }
  }
  found.sort(({ rank: a, track: first }, { rank: b, track: second }) => {
    if (a === b) return first.thread.token - second.thread.token;
    if (a === undefined || b === undefined) return a === undefined ? 1 : -1;
    return a < b === descending ? 1 : -1;
  });
  return { threads: found.slice(offset, offset + limit).map(listed), total: found.length };
}
