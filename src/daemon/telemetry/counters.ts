import { Counter, Histogram, type Registry } from 'prom-client';
import type { Decision, SubsystemRules } from '../../engine/index.js';
import { ActionCounts } from './action-counts.js';
import { stdoutSink } from './log-sink.js';

export const PREFIX = 'threadwarden_';

const DELIVERY_STATUSES = ['sent', 'retried', 'failed', 'dropped'] as const;

/** What has happened since the daemon started. Each series is there, at zero, before its first event. */
export class Counters {
  /** For each metric with a `policy` label, how many series the last scrape left out. */
  readonly omittedSeries = new Map<string, number>();
  private readonly actions = new ActionCounts();
  private readonly unrecorded: Counter;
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

    const lost = "Snapshots that were left out of a source's recording.";
    this.unrecorded = new Counter(options('recording_dropped_total', lost, 'ssid'));

    new Counter({
      ...options('log_lines_dropped_total', 'Log lines that standard output did not take.'),
      collect() {
        this.reset();
        this.inc(stdoutSink().dropped);
      },
    });
    const { actions, omittedSeries } = this;
    new Counter({
      ...options('actions_total', 'Decisions, as THREAD_AUDIT names them.', 'ssid', 'policy', 'action', 'status'),
      collect() {
        const { samples, omitted } = actions.samples();
        omittedSeries.set('actions_total', omitted);
        this.reset();
        for (const [labels, count] of samples) this.inc(labels, count);
      },
    });
  }

  /** Takes in a subsystem's new rules. */
  follow(rules: SubsystemRules): void {
    const { ssid } = rules;
    if (!this.actions.has(ssid)) {
      this.duration.zero({ ssid });
      const counters = [this.missed, this.failedPolls, this.oddValues, this.alarms, this.unrecorded];
      for (const counter of counters) counter.inc({ ssid }, 0);
    }
    this.actions.follow(rules);
  }

  countDecisions(decisions: readonly Decision[]): void {
    for (const decision of decisions) {
      if (decision.alarm) this.alarms.inc({ ssid: decision.ssid });
      this.actions.count(decision);
    }
  }

  countUnrecorded(ssid: string): void {
    this.unrecorded.inc({ ssid });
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
