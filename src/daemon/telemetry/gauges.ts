import { collectDefaultMetrics, Gauge } from 'prom-client';
import type { Queue } from '../../store/store.js';
import type { Daemon } from '../interface.js';
import { VERSION } from '../../config/package.js';
import { activityOf, queuesOf, type Activity } from '../views/status.js';
import type { Subsystem } from '../subsystem/subsystem.js';
import { PREFIX, type Counters } from './counters.js';
import { withinLimit } from './series-limit.js';

type Sample = [labels: Record<string, string>, value: number | boolean];

/** Each replica reports on the subsystems that it watches. */
const OF_SUBSYSTEM: Record<
  string,
  [help: string, read: (activity: Activity, subsystem: Subsystem) => number | boolean]
> = {
  threads: ['Threads in the last snapshot.', ({ threads }) => threads],
  pending_terminations: ['Terminating actions whose thread has not ended.', (it) => it.pendingTerminations],
  overdue_terminations: ['Those pending for longer than PENDING_INTERVAL.', (it) => it.overdueTerminations],
  quiesced_jobs: ['Address spaces that we quiesced and have not resumed.', ({ quiesced }) => quiesced],
  cancel_budget_remaining: ['Threads that CANCEL_LIMIT still allows.', ({ cancelBudget }) => cancelBudget.left],
  source_up: ['1 if the last poll succeeded, or the collector is not silent.', ({ up }) => up],
  snapshot_complete: ['0 if the last snapshot was partial.', ({ complete }) => complete],
  last_poll_success_timestamp_seconds: [
    'When the last snapshot came.',
    (_, { health }) => (health.receivedAt ?? 0) / 1000,
  ],
  warn_mode: ['1 if no policy terminates on the subsystem.', (_, { engine }) => engine.rules.mode === 'WARN'],
};

/** promtool rejects these, which are gauges named like counters. */
const MISNAMED = ['nodejs_active_handles_total', 'nodejs_active_requests_total', 'nodejs_active_resources_total'];

const QUEUE_WAIT_MS = 1000;

/** Gives all the gauges of one scrape the same reading. */
function oncePerScrape<Value>(read: () => Value): () => Value {
  let reading: { value: Value } | undefined;
  return () => {
    if (!reading) setImmediate(() => (reading = undefined));
    return (reading ??= { value: read() }).value;
  };
}

/** The metrics that are read off the daemon's state at each scrape, and so come and go with what they describe. */
export function addGauges(daemon: Daemon, { omittedSeries }: Counters): void {
  const { registry, subsystems, reloader, gateway, snoozes } = daemon;
  const gauge = (name: string, help: string, labelNames: string[], read: () => Sample[] | Promise<Sample[]>) =>
    new Gauge({
      name: PREFIX + name,
      help,
      labelNames,
      registers: [registry],
      async collect() {
        const samples = await read();
        this.reset();
        for (const [labels, value] of samples) this.set(labels, Number(value));
      },
    });

  const owned = oncePerScrape(() =>
    [...subsystems.values()].filter(({ owned }) => owned).map((it) => [it, activityOf(it)] as const),
  );
  for (const [name, [help, read]] of Object.entries(OF_SUBSYSTEM)) {
    gauge(name, help, ['ssid'], () => owned().map(([it, activity]) => [{ ssid: it.ssid }, read(activity, it)]));
  }
  function* violating(zeroes: boolean): Generator<[Sample[0], number]> {
    for (const [{ ssid }, { violations }] of owned()) {
      for (const [policy, count] of Object.entries(violations)) if (zeroes || count) yield [{ ssid, policy }, count];
    }
  }
  gauge('violating_threads', 'Threads that violate the policy.', ['ssid', 'policy'], () => {
    const total = owned().reduce((sum, [{ engine }]) => sum + engine.rules.policies.length, 0);
    const samples = withinLimit(violating, total);
    omittedSeries.set('violating_threads', total - samples.length);
    return samples;
  });
  gauge('omitted_series', 'Series left out of this scrape because the metric has too many.', ['metric'], () =>
    [...omittedSeries].map(([metric, count]) => [{ metric }, count]),
  );
  gauge('subsystem_owned', '1 if this replica watches the subsystem.', ['ssid'], () =>
    [...subsystems.values()].map(({ ssid, owned }) => [{ ssid }, owned]),
  );

  // A scrape matters most when the store is in trouble, so it does not wait long for it, and then shows the last lengths.
  let known: Queue[] = daemon.notifier.channels.map((channel) => ({ channel, length: 0, oldestAge: 0 }));
  const queues = oncePerScrape(async () => {
    const late = new Promise<Queue[]>((resolve) => setTimeout(resolve, QUEUE_WAIT_MS, []).unref());
    const fresh = await Promise.race([queuesOf(daemon), late]);
    return (known = fresh.length ? fresh : known);
  });
  gauge('notification_queue_length', 'Notices waiting in the outbox.', ['channel'], async () =>
    (await queues()).map(({ channel, length }) => [{ channel }, length]),
  );
  gauge('notification_oldest_age_seconds', 'How long the oldest notice has waited.', ['channel'], async () =>
    (await queues()).map(({ channel, oldestAge }) => [{ channel }, oldestAge]),
  );

  const count = (kind: string) => snoozes.list().filter((snooze) => snooze.kind === kind).length;
  const single = (name: string, help: string, read: () => number | boolean) =>
    gauge(name, help, [], () => [[{}, read()]]);
  single('rules_last_refresh_successful', '0 if the last refresh was refused.', () => reloader.lastRefresh?.ok ?? true);
  single('store_up', '0 while the store is down, and no action is sent.', () => gateway.fault === undefined);
  single('paused', '1 while all terminating actions are paused.', () => count('pause'));
  single('snoozed_threads', 'Threads that are snoozed.', () => count('thread'));
  single('snoozed_policies', 'Policies that are snoozed.', () => count('policy'));
  gauge('build_info', 'Always 1.', ['version'], () => [[{ version: VERSION }, 1]]);

  collectDefaultMetrics({ register: registry });
  for (const name of MISNAMED) registry.removeSingleMetric(name);
}
