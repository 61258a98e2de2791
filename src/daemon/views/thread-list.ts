import {
  actionsInForce,
  exemptionOf,
  nearestLimit,
  policiesOver,
  progressOn,
  verdictOf,
  type ActionsInForce,
  type EvalContext,
  type Nearness,
  type TrackedThread,
  type Verdict,
} from '../../engine/index.js';
import { compileMask, withoutTrailingBlanks } from '../../text/mask.js';
import { fieldsOfKind } from '../../thread/fields.js';
import type { Thread } from '../../thread/thread.js';
import type { Snoozes } from '../state/snoozes.js';
import type { Subsystem } from '../subsystem/subsystem.js';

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
  ActionsInForce & {
    ssid: string;
    key: string;
    /** How many others wait on it. */
    waiters: number;
    exempt?: string;
    nearest?: Nearness;
    /** The policies that it violates, or whose ladders it has started on. */
    ladders: Omit<Verdict, 'readings' | 'line'>[];
  };

interface Found {
  subsystem: Subsystem;
  context: EvalContext;
  tracked: TrackedThread;
  rank: string | number | undefined;
}

function filterOf(query: ThreadQuery): (tracked: TrackedThread) => boolean {
  const search = query.search?.trim().toUpperCase();
  const masks = MASKED_FIELDS.flatMap((field) => {
    const mask = query[field];
    return mask ? [[field, compileMask(withoutTrailingBlanks(mask).toUpperCase())] as const] : [];
  });
  return ({ thread, violations, enforcement }) =>
    (query.violating === undefined || query.violating === !!(violations ?? enforcement?.termination)) &&
    masks.every(([field, fits]) => field in thread && fits(withoutTrailingBlanks(thread[field] ?? '').toUpperCase())) &&
    (!search || SEARCHED.some((field) => `${thread[field] ?? ''}`.toUpperCase().includes(search)));
}

function rankOf(order: ThreadOrder, tracked: TrackedThread, context: EvalContext): Found['rank'] {
  if (order === 'nearest') return nearestLimit(tracked, policiesOver(tracked, context), context)?.ratio;
  if (order === 'waiters') return context.waiters.on(tracked.thread.token);
  return order === 'ssid' ? context.rules.ssid : tracked.thread[order];
}

function listed({ subsystem, context, tracked }: Found): ListedThread {
  const { thread, key, selection, violations, enforcement } = tracked;
  const climbing = selection.policies.filter(
    (policy) => violations?.has(policy) === true || progressOn(enforcement, policy.key),
  );
  return {
    ssid: subsystem.ssid,
    key,
    ...thread,
    waiters: context.waiters.on(thread.token),
    exempt: exemptionOf(tracked, context),
    nearest: nearestLimit(tracked, policiesOver(tracked, context), context),
    ...actionsInForce(tracked, context),
    ladders: climbing.map((it) => {
      const { policyId, verdict, why, ladder, warnings, next } = verdictOf(
        it,
        tracked,
        context,
        subsystem.engine.subsystemState,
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
    const context = subsystem.engine.context(snoozes.holdsOn(subsystem.ssid));
    for (const tracked of subsystem.engine.seen()) {
      if (passes(tracked)) found.push({ subsystem, context, tracked, rank: rankOf(order, tracked, context) });
    }
  }
  found.sort(({ rank: a, tracked: first }, { rank: b, tracked: second }) => {
    if (a === b) return first.thread.token - second.thread.token;
    if (a === undefined || b === undefined) return a === undefined ? 1 : -1;
    return a < b === descending ? 1 : -1;
  });
  return { threads: found.slice(offset, offset + limit).map(listed), total: found.length };
}
