import { likelyHits, newlyEndangered, type Endangered, type Engine, type SubsystemRules } from '../../engine/index.js';
import {
  definitionMeanings,
  exitOrder,
  monitorMeanings,
  policyMeanings,
  type Meanings,
} from '../../policy/meanings.js';
import { excerpt } from '../../policy/report.js';
import type { Ruleset } from '../../policy/ruleset.js';
import { counted, formatCount } from '../../text/format.js';
import type { Steps } from '../../text/steps.js';

/** By policy ID, for LIMIT and EXCLUDE alike. A NO_ACTION goes by its own text, and the rest like GROUP DBAS. */
export interface RuleChanges {
  added: string[];
  changed: string[];
  removed: string[];
  /** Of LIMIT, EXCLUDE and NO_ACTION only. */
  unchanged: string[];
  /** Something in MONITOR is different. */
  monitor: boolean;
  /** Which of its operands. */
  monitorOperands: string[];
}

function* compare(old: Ruleset, fresh: Ruleset, meaningsOf: (ruleset: Ruleset) => Meanings) {
  yield;
  const before = meaningsOf(old);
  yield;
  const after = meaningsOf(fresh);
  yield;
  const kept = [...after.keys()].filter((id) => before.has(id));
  return {
    added: [...after.keys()].filter((id) => !before.has(id)),
    changed: kept.filter((id) => before.get(id) !== after.get(id)),
    removed: [...before.keys()].filter((id) => !after.has(id)),
    unchanged: kept.filter((id) => before.get(id) === after.get(id)),
  };
}

function isReordered(before: string[], after: string[]): boolean {
  const among = (items: string[], others: Set<string>) => items.filter((item) => others.has(item)).join();
  return among(before, new Set(after)) !== among(after, new Set(before));
}

export function* changesInSteps(old: Ruleset, fresh: Ruleset): Steps<RuleChanges> {
  const policies = yield* compare(old, fresh, policyMeanings);
  const definitions = yield* compare(old, fresh, definitionMeanings);
  const order = isReordered(exitOrder(old), exitOrder(fresh)) ? ['the order of the EXIT statements'] : [];
  const monitorOperands = (yield* compare(old, fresh, monitorMeanings)).changed;
  return {
    added: [...policies.added, ...definitions.added],
    changed: [...policies.changed, ...definitions.changed, ...order],
    removed: [...policies.removed, ...definitions.removed],
    unchanged: policies.unchanged,
    monitor: monitorOperands.length > 0,
    monitorOperands,
  };
}

export function describeChanges({ added, changed, removed, unchanged, monitor }: RuleChanges): string {
  const counts = `${added.length} added, ${changed.length} changed, ${removed.length} removed, ${unchanged.length} unchanged`;
  return monitor ? `${counts}; MONITOR changed` : counts;
}

const MOST_NAMED = 10;

/** For the audit row, which has room for only the first few of each kind. Its rules' text has the rest. */
export function nameChanges({ added, changed, removed, monitorOperands }: RuleChanges): string[] {
  const kinds = { Removed: removed, Changed: changed, Added: added, MONITOR: monitorOperands };
  return Object.entries(kinds).flatMap(([kind, names]) => {
    const more = names.length > MOST_NAMED ? ` and ${formatCount(names.length - MOST_NAMED)} more` : '';
    const shown = names.slice(0, MOST_NAMED).map(excerpt);
    return names.length ? `${kind}: ${shown.join(', ')}${more}` : [];
  });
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
    /** For a thread that was only waiting for a lock: the tokens of those that it waited for. */
    waitsFor?: number[];
  }[];
  /** Why there was no complete snapshot to try them on. `count` is then only the least that it can be. */
  untried?: string;
  /** If asked for: every violation under the new rules, new or not. The first thousand, those that terminate first. */
  hits?: { count: number; threads: (Trial['threads'][number] & { terminates: boolean })[] };
}

const MOST_LISTED = 1000;

function listingOf({ thread, policyId, violation, waitsFor }: Endangered): Trial['threads'][number] {
  const { token, plan, authid, jobname } = thread;
  const { reason, limit } = violation.threshold;
  const listed = { token, plan, authid, jobname, policyId, reason, observed: violation.observed, limit };
  return waitsFor.length ? { ...listed, waitsFor: waitsFor.slice(0, MOST_NAMED) } : listed;
}

export function hitsOf(engine: Engine, candidate: SubsystemRules): Trial['hits'] {
  const hits = likelyHits(engine, candidate).sort((a, b) => Number(b.terminates) - Number(a.terminates));
  const threads = hits.slice(0, MOST_LISTED).map((hit) => ({ ...listingOf(hit), terminates: hit.terminates }));
  return { count: hits.length, threads };
}

export function trialOf(engine: Engine, candidate: SubsystemRules): Trial {
  const endangered = newlyEndangered(engine, candidate);
  // The file on trial must not be able to vouch for itself by raising the limit, or losing it.
  const limits = [engine.rules, candidate].map(({ ruleset }) => ruleset.monitor.cancelLimit.threads);
  const threads = endangered.slice(0, MOST_LISTED).map(listingOf);
  return { ssid: candidate.ssid, count: endangered.length, limit: Math.min(...limits), threads };
}

export const isTooWide = ({ count, limit }: Trial): boolean => count > limit;

export const describeTrial = ({ ssid, count, limit }: Trial): string =>
  `${counted(count, 'thread')} of ${ssid} would newly be on a ladder that terminates; CANCEL_LIMIT allows ${limit}`;
