import { once, setMaxListeners } from 'node:events';
import { hostname } from 'node:os';
import type { Logger } from 'pino';
import { Registry } from 'prom-client';
import { SubsystemRules } from '../engine/index.js';
import { Exits } from '../exits/exits.js';
import type { Presence } from '../notify/channels/channel.js';
import { Notifier } from '../notify/notifier.js';
import { formatDiagnostic } from '../policy/diagnostic.js';
import type { Ruleset } from '../policy/ruleset.js';
import type { Store } from '../store/store.js';
import { InputError, messageOf } from '../text/input-error.js';
import { DEFAULT_LEASE } from '../config/schema.js';
import { urlOf, type Config } from '../config/config.js';
import { closeFeeds, messengersOf, openConfiguredFeeds, type OpenFeed } from './subsystem/feeds.js';
import { addGauges } from './telemetry/gauges.js';
import type { Daemon } from './interface.js';
import { StoreGateway } from './state/store-gateway.js';
import { oddValueReporter } from './telemetry/odd-values.js';
import { peerSecretOf, tryOnPeers } from './cluster/peers.js';
import { PolicyFiles } from './rules/policy-files.js';
import { watchPolicy } from './rules/policy-watch.js';
import { holderName, Replicas } from './cluster/replicas.js';
import { checkRetention, scheduleRetention } from './state/retention-job.js';
import { RuleReloader } from './rules/reloader.js';
import { SharedSettings } from './state/shared-settings.js';
import { waitForStore } from './state/wait-for-store.js';
import { Snoozes } from './state/snoozes.js';
import { Subsystem } from './subsystem/subsystem.js';
import { presenceIn } from './views/presence.js';
import { Counters } from './telemetry/counters.js';
import { RecordingSwitch } from './subsystem/recording-switch.js';
import { systemClock as clock } from '../async/clock.js';
import { repeat } from '../async/sleep.js';

export type { Daemon };

/** Docker kills a container ten seconds after SIGTERM. Wakeups get the first seconds, and resumes the rest. */
const DRAIN_MS = { wakeups: 3000, resumes: 7000 };
const SYNC_MS = 1000;

/** What `openDaemon` has opened. */
interface Opened extends Pick<Daemon, 'config' | 'log' | 'stopping' | 'registry' | 'reportOddValue'> {
  counters: Counters;
  ruleset: Ruleset;
  feeds: OpenFeed[];
  store: Store;
  leaseMs: number;
}

const ssidsOf = (feeds: readonly OpenFeed[]) => feeds.map(({ feed }) => feed.ssid);

/** Checks all that the configuration names and opens the store. Nothing is polled or sent before `start`. */
export async function openDaemon(config: Config, log: Logger, stopping = new AbortController()): Promise<Daemon> {
  const registry = new Registry();
  const counters = new Counters(registry);
  const reportOddValue = oddValueReporter(counters, log);
  await checkRetention(config);

  // The sources need the policy's time zone, and the policy's warnings need the sources' names.
  const { ruleset, diagnostics, diagnosticsFor } = await new PolicyFiles(config).compile();
  if (!ruleset) throw new InputError(diagnostics.map(formatDiagnostic).join('\n'));
  const feeds = await openConfiguredFeeds(config, { timezone: ruleset.monitor.timezone, warn: reportOddValue });
  for (const it of diagnosticsFor(ssidsOf(feeds)))
    log[it.severity === 'note' ? 'info' : 'warn']('%s', formatDiagnostic(it));

  const leaseMs = (config.settings.replica?.lease ?? DEFAULT_LEASE) * 1000;
  let store: Store | undefined;
  try {
    store = await waitForStore(config.store, leaseMs, log, stopping.signal);
    return await wire({ config, log, stopping, registry, counters, ruleset, feeds, store, leaseMs, reportOddValue });
  } catch (error) {
    await closeFeeds(feeds);
    await store?.close();
    throw error;
  }
}

async function wire(opened: Opened): Promise<Daemon> {
  const { config, log, stopping, registry, counters, ruleset, feeds, store, leaseMs, reportOddValue } = opened;
  const { settings: configured, resolvePath } = config;
  const holder = holderName(configured.replica?.name ?? hostname());
  const deadlines = { wakeups: new AbortController(), resumes: new AbortController() };
  setMaxListeners(0, deadlines.wakeups.signal, deadlines.resumes.signal);

  const gateway = new StoreGateway(store, log, clock);
  const settings = new SharedSettings(gateway);
  const snoozes = new Snoozes(settings, () => reloader.ruleset.hash, clock);
  const exits = new Exits(configured, resolvePath);
  const notifier = new Notifier({
    settings: configured,
    store,
    log,
    holder,
    sources: messengersOf(feeds),
    exits,
    resolvePath,
    publicUrl: configured.http?.publicUrl ?? (config.port ? urlOf(config, config.port, hostname()) : undefined),
    presenceOf: (ssid, thread): Presence => presenceIn(subsystems.get(ssid), thread),
    onDelivery: (channel, status, count) => counters.countDelivery(channel, status, count),
  });
  counters.openChannels(notifier.channels);

  const rulesFault = (): string | undefined => reloader.fault;
  const services = {
    ...{ gateway, settings, snoozes, notifier, exits, counters, log, clock, rulesFault, samples: configured.samples },
    ...{ deadline: deadlines.wakeups.signal, resumeDeadline: deadlines.resumes.signal },
  };
  const subsystems = new Map<string, Subsystem>();
  for (const { feed, settings: source } of feeds) {
    const rules = new SubsystemRules(ruleset, feed.ssid, { mode: config.mode, capabilities: feed.capabilities });
    const recordingSwitch = new RecordingSwitch(feed.ssid, source.record, resolvePath, log, () =>
      counters.countUnrecorded(feed.ssid),
    );
    subsystems.set(feed.ssid, new Subsystem({ feed, settings: source }, rules, recordingSwitch, services));
  }

  const replicas = new Replicas(holder, leaseMs, subsystems, gateway, log, clock, rulesFault);
  const peerSecret = await gateway.retryUntilUp(() => peerSecretOf(gateway), stopping.signal);
  const files = new PolicyFiles(config, ssidsOf(feeds));
  const reloader: RuleReloader = new RuleReloader(ruleset, {
    ...services,
    config,
    files,
    feeds,
    subsystems,
    tryElsewhere: (candidate, force) => tryOnPeers(candidate, force, { replicas, subsystems, secret: peerSecret }),
  });
  await gateway.retryUntilUp(async () => {
    await replicas.readLeases();
    await reloader.open(replicas.all.length === 0);
  }, stopping.signal);
  gateway.lostSettings = async () => {
    const { hash, file, text } = reloader.ruleset;
    return { settings: await settings.newerThanStored(), ruleset: { hash, file, text } };
  };

  const jobs: (() => Promise<void>)[] = [];
  const sync = () => settings.sync().catch((error: unknown) => log.debug('%s', messageOf(error)));
  const daemon: Daemon = {
    ...{ config, log, registry, gateway, reloader, snoozes, replicas, notifier, subsystems, peerSecret, stopping },
    reportOddValue,
    startedAt: Date.now(),

    async start(address) {
      gateway.start();
      notifier.start();
      await replicas.start(address);
      for (const subsystem of subsystems.values()) subsystem.driver.start();
      jobs.push(repeat(SYNC_MS, sync), await scheduleRetention(config, store, log));
      if (configured.watch) jobs.push(await watchPolicy(reloader, files, log));
    },

    async drain() {
      replicas.retire();
      const giveUp = (on: AbortController) => on.abort(new Error('the daemon stopped waiting'));
      const timers = (['wakeups', 'resumes'] as const).map((it) => setTimeout(giveUp, DRAIN_MS[it], deadlines[it]));
      const stopped = [...jobs.map((stop) => stop()), ...[...subsystems.values()].map((it) => it.driver.stop())];
      const drained = Promise.all(stopped).then(() => replicas.stop());
      await Promise.race([drained, once(deadlines.resumes.signal, 'abort')]);
      timers.forEach(clearTimeout);
      Object.values(deadlines).forEach(giveUp);
    },

    async close() {
      await Promise.all([
        notifier.stop(),
        gateway.stop(),
        ...[...subsystems.values()].map(({ recordingSwitch }) => recordingSwitch.close()),
      ]);
      await closeFeeds(feeds);
      await store.close();
    },
  };
  addGauges(daemon, counters);
  return daemon;
}
