import { quoted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { rounded } from '../../thread/amounts.js';
import type { FieldName } from '../../thread/fields.js';
import { canonicalInstant } from '../../thread/parse/instant.js';
import { readingAt } from '../../thread/parse/read-snapshot.js';
import { maskStatement } from '../../thread/statement.js';
import type { Thread } from '../../thread/thread.js';
import { MAINTENANCE_WORDS, TOOL_NAMES } from '../postgres/backend-kinds.js';
import type { KnownRow, KnownTable } from './options.js';

const TOOL = new RegExp(String.raw`^(?:${TOOL_NAMES})\b`, 'i');
const MAINTENANCE = new RegExp(String.raw`^(?:${MAINTENANCE_WORDS}|copy [^(])\b`, 'i');

/** A session may start its work while the view is being read, and --at is often given to the minute. */
const GRACE_MICROS = 60e6;

function microsIn({ cell, values, at }: KnownRow, header: string): number | undefined {
  const written = cell(header);
  if (!written) return undefined;
  const instant = readingAt(header, () => canonicalInstant(written, values.timezone, values.dateOrder));
  const micros = Date.parse(instant) * 1000 + Number(/\.\d{3}(\d{3})Z/.exec(instant)?.[1] ?? 0);
  if (micros <= at * 1000 + GRACE_MICROS) return micros;
  const snapshot = new Date(at).toISOString();
  throw new InputError(`${header}: ${quoted(written)} is after the snapshot, ${snapshot}; check --at and --timezone`);
}

function instantOf(micros: number): string {
  const rest = String(micros % 1000).padStart(3, '0');
  return new Date(Math.floor(micros / 1000)).toISOString().replace('Z', rest === '000' ? 'Z' : `${rest}Z`);
}

function isUtility({ cell }: KnownRow): boolean {
  const statement = (cell('query') ?? '').slice(0, 1024).replace(/(?:\s|--.*|\/\*[^]*?\*\/)+/g, ' ');
  return (
    TOOL.test(cell('application_name') ?? '') || (cell('state') === 'active' && MAINTENANCE.test(statement.trim()))
  );
}

function sessionOf(row: KnownRow): Partial<Thread> {
  const { cell, at } = row;
  const state = cell('state') ?? '';
  const [backend, transaction, statement, change] = ['backend_start', 'xact_start', 'query_start', 'state_change'].map(
    (header) => microsIn(row, header),
  );
  const since = (micros?: number) => (micros === undefined ? micros : rounded(Math.max(at / 1e3 - micros / 1e6, 0)));
  const hex = (mark: string, micros?: number) => (micros === undefined ? '' : mark + micros.toString(16).toUpperCase());
  const starts = [transaction, state === 'active' ? statement : undefined].filter((it) => it !== undefined);
  const work = state === 'idle' || !starts.length ? undefined : Math.min(...starts);
  const query = cell('query');
  const isIdle = state.startsWith('idle');
  const utility = isUtility(row);
  const began = work ?? change ?? backend;
  const session: Partial<Thread> = {
    started: began === undefined ? began : instantOf(began),
    uniqueness: hex('', backend) + (hex('.', work) || hex('-', change)) || undefined,
    connectionType: utility ? 'UTILITY' : 'DRDA',
    protected: cell('wait_event') === 'SyncRep',
    idle: isIdle && !utility ? since(change) : undefined,
  };
  // A transaction that has failed outside any savepoint is over, though its state says "aborted".
  if (state === 'idle' || (isIdle && cell('xact_start') === '')) return { ...session, status: 'R2', where: 'IDLE' };
  return {
    ...session,
    status: 'RA',
    where: isIdle ? 'PGM' : cell('wait_event_type') === 'Client' ? 'COM' : 'DB2',
    statement: query ? maskStatement(query, 'postgres') : undefined,
    elapsed: since(work),
    uowElapsed: since(transaction),
    ...(transaction !== undefined && transaction === work && { commits: 0, rollbacks: 0 }),
  };
}

/** A saved pg_stat_activity, read as the postgres source reads the view, as far as its columns go. */
export const PG_STAT_ACTIVITY: KnownTable = {
  matches: (has) => has('pid') && has('state'),
  isNull: (cell) => /^(?:\\N|NULL|[([<]null[)\]>]|[¤∅Ø␀])$/i.test(cell),
  columns: {
    now: 'at',
    clock_timestamp: 'at',
    current_timestamp: 'at',
    pid: 'token',
    leader_pid: 'parentToken',
    datname: 'plan',
    usename: 'authid',
    application_name: 'correlation',
    backend_type: 'connection',
    client_addr: 'location',
    client_hostname: 'workstation',
    pg_blocking_pids: 'blockedBy',
  },
  reads: [
    ...['state', 'backend_type', 'leader_pid', 'datname', 'usename', 'application_name', 'query'],
    ...['backend_start', 'xact_start', 'query_start', 'state_change', 'wait_event', 'wait_event_type'],
    ...['client_addr', 'client_hostname', 'pg_blocking_pids', 'blocked_by'],
  ],
  derive(row) {
    const { cell } = row;
    const unknown: FieldName[] = [];
    if (cell('usename') === undefined) unknown.push('authid');
    if (cell('datname') === undefined) unknown.push('plan');
    if (cell('client_addr') && !cell('client_hostname')) unknown.push('workstation');
    if (cell('wait_event_type') === 'Lock' && !(cell('pg_blocking_pids') ?? cell('blocked_by')))
      unknown.push('blockedBy');
    const application = cell('application_name');
    const names = {
      clientApplication: application === '' ? undefined : application,
      ...(unknown.length && { unknown }),
    };
    if (cell('leader_pid')) return { ...names, protected: false, status: 'PT', where: 'DB2' };

    const type = cell('backend_type');
    const isClient = type === undefined ? cell('usename') !== '' && cell('datname') !== '' : type === 'client backend';
    // The view shows no state for another role's session, unless it is read with pg_read_all_stats.
    if (!isClient || !/^(?:active|idle|fastpath)/.test(cell('state') ?? '')) return { ...names, protected: true };
    return { ...names, ...sessionOf(row) };
  },
};
