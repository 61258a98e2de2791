import type { Decision } from '../../engine/index.js';
import { bucketsOf, causeOfHold, countSteps, judgeRules, MAX_OFFENDERS, mergeHeld } from '../../report/activity.js';
import type { Activity, HeldSteps, Offender, RowCount } from '../../report/activity.js';
import { utc, type ReportDocument, type Section } from '../../report/document.js';
import { activitySections, figuresOf, overTimeSection, tableSection } from '../../report/sections.js';
import { counted, formatCount, formatSeconds, listed } from '../../text/format.js';
import { ACTIONS } from '../../thread/actions.js';
import type { Backtest, PolicySummary } from './backtest.js';
import type { Change, Comparison } from './comparison.js';
import { isTerminated, type Hit } from './hits.js';
import { caveatsOf, outcomeOf, outcomeUnder, policyHeading, policyNotes, WHAT_IF, worstFirst } from './report.js';

const WHOLE = '--summary-json has every thread';
const NAME_HEADS = ['SSID', 'Token', 'Plan', 'Authid', 'Job'];
const nameCells = ({ ssid, token, plan, authid, jobname }: Hit) =>
  [ssid, String(token), plan, authid, jobname].map((name) => name ?? null);

/** Counts a replay's decisions as the audit trail would. */
export class DecisionCounts {
  readonly rows = new Map<string, RowCount>();
  readonly held = new Map<string, HeldSteps>();

  add(decisions: readonly Decision[]): void {
    for (const { at, action: name, status, method, cause } of decisions) {
      const step = { policyId: cause.policyId, action: ACTIONS[name].taken };
      const key = [at, step.policyId, name, status].join(' ');
      this.rows.set(key, { at, ...step, status, rows: (this.rows.get(key)?.rows ?? 0) + 1 });
      if (status !== 'Suppressed') continue;
      const why = causeOfHold(method);
      const heldKey = [step.policyId, name, why].join(' ');
      this.held.set(heldKey, { ...step, why, steps: (this.held.get(heldKey)?.steps ?? 0) + 1 });
    }
  }
}

function offendersAmong(hits: readonly Hit[]): Offender[] {
  const groups = new Map<string, { last: Hit; threads: Set<string>; terminated: Set<string> }>();
  for (const hit of hits) {
    const names = JSON.stringify([hit.plan, hit.authid, hit.jobname]);
    const group = groups.get(names) ?? { last: hit, threads: new Set(), terminated: new Set() };
    groups.set(names, group);
    if (hit.at > group.last.at) group.last = hit;
    group.threads.add(`${hit.ssid} ${hit.key}`);
    if (isTerminated(hit)) group.terminated.add(`${hit.ssid} ${hit.key}`);
  }
  return Array.from(groups.values(), ({ last: { plan = null, authid = null, jobname = null, at }, ...group }) => {
    const lastAt = new Date(at).toISOString();
    return { plan, authid, jobname, threads: group.threads.size, terminated: group.terminated.size, lastAt };
  })
    .sort((a, b) => b.threads - a.threads || b.terminated - a.terminated)
    .slice(0, MAX_OFFENDERS);
}

function policySection(policy: PolicySummary, whatIf: boolean): Section {
  const shown = (amount: number | undefined, format: (amount: number) => string) =>
    amount === undefined ? null : format(amount);
  const usageCells = ({ after }: Hit) => [shown(after?.cpu, formatSeconds), shown(after?.getpages, formatCount)];
  const table = {
    heads: [...NAME_HEADS, 'Step', 'Reason', 'At', ...(whatIf ? ['CPU after', 'Getpages after'] : [])],
    rows: worstFirst(policy.threads).map((hit) => [
      ...[...nameCells(hit), outcomeOf(hit), hit.reason, utc(hit.at)],
      ...(whatIf ? usageCells(hit) : []),
    ]),
    empty: 'None.',
  };
  return tableSection(policyHeading(policy), table, WHOLE, policyNotes(policy));
}

function changeSection(title: string, changes: Change[]): Section {
  const rows = changes.flatMap(({ before, now }) => {
    const thread = now ?? before;
    return thread ? [[...nameCells(thread), outcomeUnder(before), outcomeUnder(now)]] : [];
  });
  const table = { heads: [...NAME_HEADS, 'Before', 'Now'], rows, empty: 'None.' };
  return tableSection(`${title}: ${counted(changes.length, 'thread')}`, table, WHOLE);
}

/** A back-test in the form of `threadwarden report`. */
export function backtestDocument(backtest: Backtest, counts: DecisionCounts, against?: Comparison): ReportDocument {
  const summary = backtest.summary();
  const { file, mode, whatIf, subsystems, snapshots, from, to } = summary;
  const steps = countSteps(counts.rows.values(), bucketsOf(from, to + 1));
  const activity: Activity = {
    ...steps,
    offenders: offendersAmong(backtest.hits.all),
    ...judgeRules(backtest.ruleset.limits, steps.policies),
    held: mergeHeld(counts.held.values()),
  };
  return {
    title: `Back-test of ${file}`,
    about: [
      `${counted(snapshots, 'snapshot')} of ${listed(subsystems)} from ${utc(from)} to ${utc(to)}. Times are in UTC.`,
      `Rules ${backtest.ruleset.hash.slice(0, 12)}, in ${mode.toLowerCase()} mode. No action was really taken.`,
      ...(whatIf ? [WHAT_IF] : []),
      ...(against ? [`Against ${against.file}: ${counted(against.unchanged, 'thread')} hit as before.`] : []),
    ],
    figures: figuresOf(activity),
    caveats: caveatsOf(summary),
    sections: [
      overTimeSection(activity),
      ...(against ? [changeSection('Newly hit, or hit harder', against.newlyHit)] : []),
      ...(against ? [changeSection('Newly spared, or treated more mildly', against.newlySpared)] : []),
      ...activitySections(activity, WHOLE),
      ...summary.policies.map((policy) => policySection(policy, whatIf)),
    ],
  };
}
