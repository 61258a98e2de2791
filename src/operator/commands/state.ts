import { statusOf, subsystemStatusOf, type SubsystemStatus } from '../../daemon/views/status.js';
import type { Subsystem } from '../../daemon/subsystem/subsystem.js';
import { counted, formatCount, formatSeconds, formatTable } from '../../text/format.js';
import type { CommandAnswer, CommandContext, PartialAnswer } from '../answer.js';
import type { Command } from '../parse/command.js';
import { tableOf } from './listings.js';
import { describeSnooze } from '../holds.js';

export function subsystemPart(
  subsystem: Subsystem,
  _command: Command<'DB2S'>,
  { daemon }: CommandContext,
): PartialAnswer {
  const status = subsystemStatusOf(subsystem, daemon);
  const { ssid, fault, warnModeBecause: why } = status;
  const notes = [fault && `${ssid} is down: ${fault}`, why && `${ssid} is in warn mode: ${why}`];
  return { lines: notes.flatMap((note) => note ?? []), items: [status] };
}

export const subsystemTable = (subsystems: SubsystemStatus[], shared: boolean): string[] =>
  tableOf(
    {
      SSID: (it) => it.ssid,
      STATE: (it) => (it.up ? `Active${it.complete ? '' : ', partial'}` : 'Inactive'),
      SOURCE: (it) => it.type,
      MODE: (it) => (it.monitored ? it.mode : 'not monitored'),
      THREADS: (it) => formatCount(it.threads ?? 0),
      VIOLATING: (it) => formatCount(it.violatingThreads ?? 0),
      PENDING: (it) => formatCount(it.pendingTerminations ?? 0),
      BUDGET: ({ cancelBudget: budget }) => budget && `${budget.left} of ${budget.threads}`,
      SNAPSHOT: (it) => it.snapshotAt,
      TRACE: (it) => (it.recording ? 'on' : undefined),
      REPLICA: (it) => (shared ? it.owner?.holder : undefined),
    },
    subsystems,
  );

export async function status({ daemon }: CommandContext): Promise<CommandAnswer> {
  const status = await statusOf(daemon);
  const { rules, store, paused, lastRefresh, replica } = status;
  const { cancelLimit, pendingInterval, idleThreads } = daemon.reloader.ruleset.monitor;
  const counts = `${counted(rules.limits, 'limit')}, ${counted(rules.excludes, 'exclusion')}`;
  const stateOf = ({ ssid, local, up, owner }: SubsystemStatus) =>
    `${ssid} ${local ? (up ? 'up' : 'down') : `with ${owner?.holder ?? 'no replica'}`}`;
  const rows = [
    ['Version', `${status.version}, up since ${status.startedAt}`],
    ['Mode', `${status.mode}${paused ? ', PAUSED' : ''}`],
    ['Rules', `${rules.file} (${rules.hash.slice(0, 12)}): ${counts}`],
    ...(lastRefresh
      ? [['Last refresh', `${lastRefresh.ok ? 'done' : 'refused'} at ${lastRefresh.at}: ${lastRefresh.detail}`]]
      : []),
    ['WAKEUP_INTERVAL', formatSeconds(status.wakeupInterval)],
    ['PENDING_INTERVAL', formatSeconds(pendingInterval)],
    ['CANCEL_LIMIT', `${counted(cancelLimit.threads, 'thread')} in ${formatSeconds(cancelLimit.period)}`],
    ['IDLE_THREAD', idleThreads ? 'YES' : 'NO'],
    ['Store', `${store.location}: ${store.up ? 'up' : `down (${store.fault ?? ''})`}`],
    ['Subsystems', status.subsystems.map(stateOf).join(', ')],
    ...(store.shared ? status.replicas : []).map(({ holder, address }) => [
      'Replica',
      `${holder} at ${address}${holder === replica.holder ? ' (this one)' : ''}`,
    ]),
    ['Notices queued', status.queues.map(({ channel, length }) => `${channel} ${length}`).join(', ') || 'unknown'],
    ...(paused ? [['Pause', describeSnooze(paused)]] : []),
    ...status.snoozes.map((snooze) => ['Snooze', describeSnooze(snooze)]),
    ...status.warnings.map((warning) => ['Warning', warning]),
  ];
  return { lines: formatTable(rows).split('\n'), status };
}

export function snap({ ssid, engine, health }: Subsystem, { limit }: Command<'SNAP'>): PartialAnswer {
  const { subsystem: state, threads: standings } = engine.toStored();
  const shown = [...standings].slice(0, limit);
  const lines = [
    `${ssid}: rules ${engine.rules.ruleset.hash.slice(0, 12)}, ${counted(standings.size, 'thread')} on record`,
    `  source ${JSON.stringify(health)}`,
    `  engine ${JSON.stringify(state)}`,
    ...shown.map(([key, enforcement]) => `  thread ${key} ${JSON.stringify(enforcement)}`),
    ...(standings.size > limit ? [`  LIMIT hides ${formatCount(standings.size - limit)} more`] : []),
  ];
  return { lines, items: [structuredClone({ ssid, health, state, standings: Object.fromEntries(shown) })] };
}
