import { Counter, Histogram, type Registry } from 'prom-client';
import type { ActiveLimit, Decision, SubsystemRules } from '../../engine/index.js';
import { LOGFULL, MANUAL } from '../../policy/ruleset.js';
import { ACTIONS, terminates, type Action, type ActionStatus } from '../../thread/actions.js';

export const PREFIX = 'threadwarden_';

const DELIVERY_STATUSES = ['sent', 'retried', 'failed', 'dropped'] as const;

function statusesOf(action: Action, policy?: ActiveLimit): ActionStatus[] {
  if (action === 'WARN') return policy?.limit.resetWarning ? ['Successful', 'Reset'] : ['Successful'];
  return ['Pending', 'Successful', 'Failed', 'Suppressed', ...(terminates(action) ? (['Overdue'] as const) : [])];
}

/** Counts by "Cancel Pending". */
type Counts = Map<string, number>;

function zeroes(actions: readonly Action[], policy?: ActiveLimit): Counts {
  const names = actions.flatMap((action) => statusesOf(action, policy).map((it) => `${ACTIONS[action].taken} ${it}`));
  return new Map(names.map((name) => [name, 0]));
}

/** What has happened since the daemon started. Each series is there, at zero, before its first event. */
export class Counters {
  /** By subsystem, then policy. */
  private readonly actions = new Map<string, Map<string, Counts>>();
  private readonly duration: Histogram;
  private readonly missed: Counter;
  private readonly failedPolls: Counter;
  private readonly oddValues: Counter;
  private readonly alarms: Counter;
  private readonly deliveries: Counter;

  constructor(registry: Registry) {
    const options = (name: string, help: string, ...labelNames: string[]) => ({
      name: PREFIX + name,
      help,
      labelNames,
      registers: [registry],
    });
    const buckets = [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];
    const took = 'From the start of a poll, or the arrival of a snapshot, to the last action.';
    this.duration = new Histogram({ ...options('wakeup_duration_seconds', took, 'ssid'), buckets });
    const missed = 'Wakeups that did not happen because one overran or a collector skipped them.';
    this.missed = new Counter(options('wakeups_missed_total', missed, 'ssid'));
    this.failedPolls = new Counter(options('poll_failures_total', 'Polls that failed or timed out.', 'ssid'));
    this.oddValues = new Counter(options('odd_values_total', 'Values from a source that were unusable.', 'ssid'));
    const alarms = 'Decisions after which a person must act, such as a thread that became indoubt.';
    this.alarms = new Counter(options('alarms_total', alarms, 'ssid'));
    this.deliveries = new Counter(options('notifications_total', 'Notices by outcome.', 'channel', 'status'));

    const { actions } = this;
    new Counter({
      ...options('actions_total', 'Decisions, as THREAD_AUDIT names them.', 'ssid', 'policy', 'action', 'status'),
      collect() {
        this.reset();
        for (const [ssid, policies] of actions) {
          for (const [policy, counts] of policies) {
            for (const [name, count] of counts) {
              const [action = '', status = ''] = name.split(' ');
              this.inc({ ssid, policy, action, status }, count);
            }
          }
        }
      },
    });
  }

  /** A policy keeps its counts for as long as it keeps its ID, and its series go when it does. */
  follow({ ssid, policies, ruleset }: SubsystemRules): void {
    const old = this.actions.get(ssid);
    if (!old) {
      this.duration.zero({ ssid });
      for (const counter of [this.missed, this.failedPolls, this.oddValues, this.alarms]) counter.inc({ ssid }, 0);
    }
    const fresh: [string, Counts][] = [
      ...policies.map((policy): [string, Counts] => [policy.limit.id, zeroes(policy.ladder, policy)]),
      [MANUAL, zeroes(['CANCEL', 'FORCE'])],
    ];
    if (ruleset.monitor.mcsConsole) fresh.push([LOGFULL, zeroes(['QUIESCE', 'RESUME'])]);
    const counted = (id: string) => [...(old?.get(id) ?? [])].filter(([, count]) => count > 0);
    this.actions.set(ssid, new Map(fresh.map(([id, counts]) => [id, new Map([...counts, ...counted(id)])])));
  }

  countDecisions(decisions: readonly Decision[]): void {
    for (const { ssid, cause, action, status, alarm } of decisions) {
      if (alarm) this.alarms.inc({ ssid });
      const counts = this.actions.get(ssid)?.get(cause.policyId);
      const name = `${ACTIONS[action].taken} ${status}`;
      counts?.set(name, (counts.get(name) ?? 0) + 1);
    }
  }

  countWakeup(ssid: string, seconds: number, missed: number): void {
    this.duration.observe({ ssid }, seconds);
    this.missed.inc({ ssid }, missed);
  }

  countFailedPoll(ssid: string): void {
    this.failedPolls.inc({ ssid });
  }

  countOddValue(ssid: string): void {
    this.oddValues.inc({ ssid });
  }

  openChannels(channels: readonly string[]): void {
    for (const channel of channels) for (const status of DELIVERY_STATUSES) this.countDelivery(channel, status, 0);
  }

  countDelivery(channel: string, status: (typeof DELIVERY_STATUSES)[number], count: number): void {
    this.deliveries.inc({ channel, status }, count);
  }
}
