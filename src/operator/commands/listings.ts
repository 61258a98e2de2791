import type { Daemon } from '../../daemon/daemon.js';
import type { Subsystem } from '../../daemon/subsystem/subsystem.js';
import { actionsInForce } from '../../engine/index.js';
import { counted, formatCount, formatTable } from '../../text/format.js';
import { amountOf } from '../../thread/amounts.js';
import { MEASURES } from '../../thread/measures.js';
import type { CommandContext, PartialAnswer } from '../answer.js';
import type { Command } from '../parse/command.js';
import { modeOf } from '../parse/qualifiers.js';
import { searchThreads, type ThreadMatch, type ThreadSearch } from './find-threads.js';

/** One client's long name must not push every row off the screen. */
const WIDEST_CELL = 40;

/** A column in which no row has a value is left out. */
export function tableOf<Row>(columns: Record<string, (row: Row) => string | undefined>, rows: Row[]): string[] {
  const cut = (text = '') => (text.length > WIDEST_CELL ? `${text.slice(0, WIDEST_CELL - 3)}...` : text.trim() || '-');
  const filled = Object.entries(columns).filter(([, cellOf]) => rows.some((row) => cellOf(row)));
  const cells = rows.map((row) => filled.map(([, cellOf]) => cut(cellOf(row))));
  return rows.length ? formatTable([filled.map(([heading]) => heading), ...cells]).split('\n') : [];
}

export function shownThreads({ snoozes }: Daemon, matches: ThreadMatch[]) {
  const contexts = new Map(
    [...new Set(matches.map(({ subsystem }) => subsystem))].map((subsystem) => [
      subsystem,
      subsystem.engine.context(snoozes.holdsOn(subsystem.ssid)),
    ]),
  );
  return matches.map(({ subsystem, tracked }) => {
    const context = contexts.get(subsystem) ?? subsystem.engine.context();
    return {
      ssid: subsystem.ssid,
      key: tracked.key,
      ...tracked.thread,
      waiters: context.waiters.on(tracked.thread.token),
      violates: [...(tracked.violations?.keys() ?? [])].map(({ limit }) => limit.id),
      ...actionsInForce(tracked, context),
    };
  });
}

export type ShownThread = ReturnType<typeof shownThreads>[number];

function clock(seconds: number): string {
  const parts = [seconds / 3600, (seconds / 60) % 60, seconds % 60];
  return parts.map((part) => String(Math.floor(part)).padStart(2, '0')).join(':');
}

const known = (amount: number | undefined, format: (amount: number) => string) =>
  amount === undefined ? undefined : format(amount);

function remarksOn({ termination, snoozed, quiescedBy, violates, protected: spared }: ShownThread): string {
  const states = [termination && `${termination.action} pending`, snoozed && 'snoozed', quiescedBy && 'quiesced'];
  return [...states, spared && 'protected', violates.join(',')].filter(Boolean).join(', ');
}

type Identified = Pick<ShownThread, 'ssid' | 'token' | 'uniqueness' | 'ace' | 'plan' | 'authid'>;

/** Every listing starts with these columns. */
const IDENTITY: Record<string, (it: Identified) => string | undefined> = {
  SSID: (it) => it.ssid,
  TOKEN: (it) => String(it.token),
  UNIQ: (it) => it.uniqueness,
  ACE: (it) => it.ace,
  PLAN: (it) => it.plan,
  AUTH: (it) => it.authid,
};

export const threadTable = (threads: ShownThread[]): string[] =>
  tableOf<ShownThread>(
    {
      ...IDENTITY,
      CONN: (it) => it.connection,
      CORR: (it) => it.correlation,
      STATUS: (it) => [it.status, it.where].filter(Boolean).join(':'),
      ELAPSED: (it) => known(it.elapsed, clock),
      CPU: (it) => it.cpu?.toFixed(2),
      GETPAGES: (it) => known(it.getpages, formatCount),
      SQL: (it) => known(amountOf(MEASURES.SQL, it), formatCount),
      WAITERS: (it) => (it.waiters ? formatCount(it.waiters) : undefined),
      REMARKS: remarksOn,
    },
    threads,
  );

function partOf(
  { ssid, health }: Subsystem,
  found: ThreadSearch,
  total: string,
  items: object[],
  table: string[],
): PartialAnswer {
  const { unavailable, incomplete, hints } = found;
  if (unavailable !== undefined) return { lines: [`${ssid}: nothing can be shown, as ${unavailable}.`], items };
  const heading = `${ssid}: ${total} at ${new Date(health.snapshotAt ?? 0).toISOString()}`;
  return {
    lines: [heading, ...table, ...(incomplete === undefined ? [] : [`Warning: ${incomplete}.`]), ...hints],
    items,
  };
}

const totalOf = (count: number, limit: number, noun: string) =>
  `${count > limit ? `LIMIT shows ${formatCount(limit)} of ` : ''}${counted(count, noun)}`;

export function display(subsystem: Subsystem, command: Command<'DISPLAY'>, { daemon }: CommandContext): PartialAnswer {
  const { filter, violating, order, limit } = command;
  const found = searchThreads(subsystem, filter);
  const matches = found.matches.filter(
    ({ tracked }) => !violating || (tracked.violations ?? tracked.enforcement?.termination),
  );
  if (order) {
    const { waiters } = subsystem.engine.context();
    const rankOf = ({ tracked: { thread } }: ThreadMatch) =>
      order === 'WAITERS' ? waiters.on(thread.token) : (amountOf(MEASURES[order], thread) ?? -1);
    matches.sort((a, b) => rankOf(b) - rankOf(a));
  }
  const threads = shownThreads(daemon, matches.slice(0, limit));
  const told = { ...found, hints: violating ? [] : found.hints };
  return partOf(subsystem, told, totalOf(matches.length, limit, 'thread'), threads, threadTable(threads));
}

export function locks(subsystem: Subsystem, { verb, filter, limit }: Command<'LOCK' | 'XLOCK'>): PartialAnswer {
  const found = searchThreads(subsystem, filter, ['locks']);
  const { ssid, engine } = subsystem;
  const { waiters } = engine.context();
  const held = found.matches.flatMap(({ tracked: { thread, key } }) => {
    const { token, uniqueness, ace, plan, authid } = thread;
    const holder = { ssid, key, token, uniqueness, ace, plan, authid, waiters: waiters.on(token) };
    const wanted = filter.locksOf(thread).filter((lock) => verb === 'LOCK' || modeOf(lock) === 'X');
    return wanted.map((lock) => ({ ...holder, ...lock }));
  });
  const shown = held.slice(0, limit);
  const table = tableOf(
    {
      ...IDENTITY,
      MODE: (it) => it.mode,
      DBNAME: (it) => it.database,
      TSNAME: (it) => it.space,
      TBNAME: (it) => it.table,
      DURATION: (it) => it.duration,
      WAITERS: (it) => (it.waiters ? formatCount(it.waiters) : undefined),
    },
    shown,
  );
  const total = totalOf(held.length, limit, verb === 'LOCK' ? 'lock' : 'exclusive lock');
  return partOf(subsystem, found, total, shown, table);
}
