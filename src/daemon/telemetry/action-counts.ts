import type { ActiveLimit, Decision, SubsystemRules } from '../../engine/index.js';
import { LOGFULL, MANUAL } from '../../policy/ruleset.js';
import { ACTIONS, terminates, type Action, type ActionStatus } from '../../thread/actions.js';
import { withinLimit, type Sample } from './series-limit.js';

function statusesOf(action: Action, policy?: ActiveLimit): ActionStatus[] {
  if (action === 'WARN') return policy?.limit.resetWarning ? ['Successful', 'Reset'] : ['Successful'];
  return ['Pending', 'Successful', 'Failed', 'Suppressed', ...(terminates(action) ? (['Overdue'] as const) : [])];
}

/** The counts of one policy on one subsystem, by action and status, such as "Cancel Pending". */
interface PolicyCounts {
  /** What its ladder can lead to. Policies with the same ladder share the list. */
  expected: readonly string[];
  counts?: Map<string, number>;
}

/** The values of `actions_total`. */
export class ActionCounts {
  /** By subsystem, then policy ID. */
  private readonly subsystems = new Map<string, Map<string, PolicyCounts>>();
  private readonly expectedByLadder = new Map<string, string[]>();

  has(ssid: string): boolean {
    return this.subsystems.has(ssid);
  }

  /** A policy keeps its counts for as long as it keeps its ID, and its series go when it does. */
  follow({ ssid, policies, ruleset }: SubsystemRules): void {
    const old = this.subsystems.get(ssid);
    const fresh = new Map<string, PolicyCounts>();
    const add = (id: string, ladder: readonly Action[], policy?: ActiveLimit) =>
      fresh.set(id, { expected: this.expectedOf(ladder, policy), counts: old?.get(id)?.counts });
    for (const policy of policies) add(policy.limit.id, policy.ladder, policy);
    add(MANUAL, ['CANCEL', 'FORCE']);
    if (ruleset.monitor.mcsConsole) add(LOGFULL, ['QUIESCE', 'RESUME']);
    this.subsystems.set(ssid, fresh);
  }

  count({ ssid, cause, action, status }: Decision): void {
    const policy = this.subsystems.get(ssid)?.get(cause.policyId);
    if (!policy) return;
    const name = `${ACTIONS[action].taken} ${status}`;
    (policy.counts ??= new Map()).set(name, (policy.counts.get(name) ?? 0) + 1);
  }

  /** The series to show, and how many were left out to stay within MAX_SERIES. */
  samples(): { samples: Sample[]; omitted: number } {
    let total = 0;
    for (const policies of this.subsystems.values()) {
      for (const { expected, counts } of policies.values()) {
        total += counts ? new Set([...expected, ...counts.keys()]).size : expected.length;
      }
    }
    const samples = withinLimit((zeroes) => this.series(zeroes), total);
    return { samples, omitted: total - samples.length };
  }

  private *series(zeroes: boolean): Generator<Sample> {
    for (const [ssid, policies] of this.subsystems) {
      for (const [policy, { expected, counts }] of policies) {
        if (!zeroes && !counts) continue;
        for (const name of new Set([...(zeroes ? expected : []), ...(counts?.keys() ?? [])])) {
          const [action = '', status = ''] = name.split(' ');
          yield [{ ssid, policy, action, status }, counts?.get(name) ?? 0];
        }
      }
    }
  }

  private expectedOf(ladder: readonly Action[], policy?: ActiveLimit): string[] {
    const key = `${ladder.join()} ${String(policy?.limit.resetWarning)}`;
    const names =
      this.expectedByLadder.get(key) ??
      ladder.flatMap((action) => statusesOf(action, policy).map((status) => `${ACTIONS[action].taken} ${status}`));
    this.expectedByLadder.set(key, names);
    return names;
  }
}
