import { budgetLeft, isProtectionGap } from '../../engine/index.js';
import type { Mode } from '../../policy/ruleset.js';
import { describeLocation } from '../../store/location.js';
import type { Queue } from '../../store/store.js';
import type { Daemon } from '../interface.js';
import { VERSION } from '../../config/package.js';
import type { Replica } from '../cluster/replicas.js';
import type { RuleReloader } from '../rules/reloader.js';
import type { RulesInForce, Snooze } from '../state/stored.js';
import { partialWarning } from '../subsystem/snapshot-history.js';
import type { Subsystem } from '../subsystem/subsystem.js';

/** What only a subsystem's owner knows. */
export interface Activity {
  up: boolean;
  fault?: string;
  lastPollAt?: string;
  snapshotAt?: string;
  threads: number;
  complete: boolean;
  violatingThreads: number;
  /** By policy ID. */
  violations: Record<string, number>;
  pendingTerminations: number;
  overdueTerminations: number;
  quiesced: number;
  cancelBudget: { left: number; threads: number; period: number };
  recording: boolean;
}

export interface SubsystemStatus extends Partial<Activity> {
  ssid: string;
  type: string;
  monitored: boolean;
  mode: Mode;
  /** Why it is in warn mode when the daemon is not. */
  warnModeBecause?: string;
  /** This replica watches it; when not, it has no activity to show. */
  local: boolean;
  owner?: Replica;
}

export interface Status {
  version: string;
  startedAt: string;
  now: string;
  ready: boolean;
  mode: Mode;
  wakeupInterval: number;
  paused?: Snooze;
  snoozes: Snooze[];
  rules: { file: string; hash: string; limits: number; excludes: number } & Partial<Omit<RulesInForce, 'policy'>>;
  lastRefresh?: RuleReloader['lastRefresh'];
  warnings: string[];
  store: { location: string; up: boolean; fault?: string; shared: boolean };
  replica: Replica;
  replicas: Replica[];
  subsystems: SubsystemStatus[];
  /** `fault` is why this replica's last delivery failed, while notices wait. */
  queues: (Queue & { fault?: string })[];
}

const iso = (at: number | undefined) => (at === undefined ? undefined : new Date(at).toISOString());

export function activityOf({ engine, health, recordingSwitch }: Subsystem): Activity {
  const { up, fault, receivedAt, snapshotAt, threads, complete } = health;
  const { rules, states, subsystemState } = engine;
  const violations = new Map(rules.policies.map(({ limit }) => [limit.id, 0]));
  let violatingThreads = 0;
  for (const { violations: violated } of engine.seen()) {
    if (!violated) continue;
    violatingThreads++;
    for (const { limit } of violated.keys()) violations.set(limit.id, (violations.get(limit.id) ?? 0) + 1);
  }
  const standings = [...states.values()];
  const terminations = standings.flatMap(({ termination }) => termination ?? []);
  const left = budgetLeft(subsystemState, { at: subsystemState.at ?? 0, rules });
  return {
    ...{ up, fault, lastPollAt: iso(receivedAt), snapshotAt: iso(snapshotAt), threads, complete, violatingThreads },
    violations: Object.fromEntries(violations),
    pendingTerminations: terminations.length,
    overdueTerminations: terminations.filter(({ overdue }) => overdue.due > 0).length,
    quiesced: standings.filter(({ quiesced }) => quiesced).length,
    cancelBudget: { left, ...rules.ruleset.monitor.cancelLimit },
    recording: recordingSwitch.running,
  };
}

export function subsystemStatusOf(subsystem: Subsystem, { replicas }: Daemon): SubsystemStatus {
  const { ssid, type, owned } = subsystem;
  const { monitored, mode, capabilityGaps } = subsystem.engine.rules;
  const blind = capabilityGaps.find(isProtectionGap);
  return {
    ...{ ssid, type, monitored, mode, local: owned, owner: replicas.ownerOf(ssid) },
    warnModeBecause: blind && `${blind.message} (line ${blind.line})`,
    ...(owned && activityOf(subsystem)),
  };
}

/** Why the daemon should get no traffic. A source that is down is no such reason: a collector must still get in. */
export function unreadinessOf({ stopping, gateway, reloader }: Daemon): string | undefined {
  if (stopping.signal.aborted) return 'the daemon is stopping';
  return gateway.fault === undefined ? reloader.fault : 'the store is down';
}

/** Every configured channel, and any other that still has entries. None while the store is down. */
export async function queuesOf({ gateway, notifier }: Daemon): Promise<Queue[]> {
  const filled = await gateway.use(({ outbox }) => outbox.queues()).catch(() => undefined);
  if (!filled) return [];
  const empty = notifier.channels.filter((channel) => !filled.some((queue) => queue.channel === channel));
  return [...filled, ...empty.map((channel) => ({ channel, length: 0, oldestAge: 0 }))];
}

export async function statusOf(daemon: Daemon): Promise<Status> {
  const { config, reloader, gateway, replicas } = daemon;
  const queues = (await queuesOf(daemon)).map((it) => ({
    ...it,
    fault: it.length ? daemon.notifier.faultOf(it.channel) : undefined,
  }));
  const troubles = [
    ...[...daemon.subsystems.values()].flatMap(({ ssid, health }) => (health.staysPartial ? partialWarning(ssid) : [])),
    ...queues.flatMap(({ channel, fault }) => (fault ? `notices for ${channel} are waiting: ${fault}` : [])),
  ];
  const { file, hash, limits, excludes, monitor } = reloader.ruleset;
  const { member, by, at } = reloader.inForce ?? {};
  const snoozes = daemon.snoozes.list();
  const { fault, store } = gateway;
  return {
    version: VERSION,
    startedAt: new Date(daemon.startedAt).toISOString(),
    now: new Date().toISOString(),
    ready: unreadinessOf(daemon) === undefined,
    mode: reloader.mode,
    wakeupInterval: monitor.wakeupInterval,
    paused: snoozes.find(({ kind }) => kind === 'pause'),
    snoozes: snoozes.filter(({ kind }) => kind !== 'pause'),
    rules: { file, hash, limits: limits.length, excludes: excludes.length, member, by, at },
    lastRefresh: reloader.lastRefresh,
    warnings: [
      reloader.fault ?? [],
      reloader.warnings,
      gateway.warnings,
      troubles,
      ...[...daemon.subsystems.values()].map((it) => it.sourceWarnings),
    ].flat(),
    store: { location: describeLocation(config.store), up: fault === undefined, fault, shared: store.shared },
    replica: { holder: replicas.holder, address: replicas.address },
    replicas: replicas.all,
    subsystems: [...daemon.subsystems.values()].map((subsystem) => subsystemStatusOf(subsystem, daemon)),
    queues,
  };
}
