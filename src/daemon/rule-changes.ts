import { newlyEndangered } from '../engine/blast-radius.js';
import type { Engine } from '../engine/engine.js';
import type { Rules } from '../engine/rules.js';
import type { Criteria, Ruleset } from '../policy/ruleset.js';
import { counted } from '../text/format.js';

/** By policy ID, for LIMIT and EXCLUDE alike. A NO_ACTION goes by its own text. */
export interface RuleChanges {
  added: string[];
  changed: string[];
  removed: string[];
  unchanged: string[];
  /** Something in MONITOR is different. */
  monitor: boolean;
}

const criteriaOf = ({ ssids, selectors, window }: Criteria) =>
  JSON.stringify([ssids, selectors.map(({ text }) => text).sort(), window]);

function meaningsOf({ limits, excludes, noActions }: Ruleset): Map<string, string> {
  return new Map([
    ...limits.map(({ id, fingerprint }) => [id, fingerprint] as const),
    ...excludes.map((exclude) => [exclude.id, criteriaOf(exclude)] as const),
    ...noActions.map((noAction) => {
      const name = ['NO_ACTION', ...noAction.selectors.map(({ text }) => text)].join(' ');
      return [name, criteriaOf(noAction) + [...noAction.suppressed].sort().join()] as const;
    }),
  ]);
}

const monitorOf = ({ monitor }: Ruleset) =>
  JSON.stringify({ ...monitor, notifyEnabled: [...monitor.notifyEnabled].sort() });

export function changesBetween(old: Ruleset, fresh: Ruleset): RuleChanges {
  const [before, after] = [meaningsOf(old), meaningsOf(fresh)];
  const kept = [...after.keys()].filter((id) => before.has(id));
  return {
    added: [...after.keys()].filter((id) => !before.has(id)),
    changed: kept.filter((id) => before.get(id) !== after.get(id)),
    removed: [...before.keys()].filter((id) => !after.has(id)),
    unchanged: kept.filter((id) => before.get(id) === after.get(id)),
    monitor: monitorOf(old) !== monitorOf(fresh),
  };
}

export function describeChanges({ added, changed, removed, unchanged, monitor }: RuleChanges): string {
  const counts = `${added.length} added, ${changed.length} changed, ${removed.length} removed, ${unchanged.length} unchanged`;
  return monitor ? `${counts}; MONITOR changed` : counts;
}

/** What new rules would do to one subsystem's latest snapshot. */
export interface Trial {
  ssid: string;
  /** How many threads they would newly put on a ladder that terminates. */
  count: number;
  /** More than this is refused. */
  limit: number;
  /** The first thousand. */
  threads: {
    token: number;
    plan?: string;
    authid?: string;
    jobname?: string;
    policyId: string;
    reason: string;
    observed: number;
    limit: number;
  }[];
  /** Why there was nothing to try them on. */
  untried?: string;
}

const MOST_LISTED = 1000;

export function trialOf(engine: Engine, candidate: Rules): Trial {
  const endangered = newlyEndangered(engine, candidate);
  // The file on trial must not be able to vouch for itself by raising the limit, or losing it.
  const limits = [engine.rules, candidate].map(({ ruleset }) => ruleset.monitor.cancelLimit.threads);
  const threads = endangered.slice(0, MOST_LISTED).map(({ thread, policyId, breach: { threshold, observed } }) => {
    const { token, plan, authid, jobname } = thread;
    return { token, plan, authid, jobname, policyId, reason: threshold.reason, observed, limit: threshold.limit };
  });
  return { ssid: candidate.ssid, count: endangered.length, limit: Math.min(...limits), threads };
}

export const isTooWide = ({ count, limit }: Trial): boolean => count > limit;

export const describeTrial = ({ ssid, count, limit }: Trial): string =>
  `${counted(count, 'thread')} of ${ssid} would newly be on a ladder that terminates; CANCEL_LIMIT allows ${limit}`;
