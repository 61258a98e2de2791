import type { FieldName, Lock } from '../../thread/fields.js';
import { maskStatement } from '../../thread/statement.js';
import type { Thread } from '../../thread/thread.js';
import { decode, decodeSharedName } from './encodings.js';
import { blockersOf, holdersFor, lockWaitsOf, seconds, totalOf, type LockWaits } from './lock-waits.js';
import { MAX_LOCKS_SHOWN, type ActivityRow, type LockRow, type PreparedRow, type ServerRow } from './statements.js';

export const POSTGRES_FIELDS: FieldName[] = [
  'token',
  'uniqueness',
  'started',
  'parentToken',
  'plan',
  'authid',
  'correlation',
  'connection',
  'connectionType',
  'location',
  'workstation',
  'clientApplication',
  'status',
  'where',
  'protected',
  'idle',
  'uowElapsed',
  'blockedBy',
  'locks',
  'statement',
  'workfileBytes',
  'unknown',
  'elapsed',
  'lockWait',
  'commits',
  'rollbacks',
];

const known = (fields: { [Name in keyof Thread]?: Thread[Name] | null }): Partial<Thread> =>
  Object.fromEntries(Object.entries<unknown>(fields).filter(([, value]) => value !== null && value !== undefined));

/** A session that may be in a transaction, for all that we can see of it. */
export const isHidden = (row: ActivityRow): boolean =>
  (row.uniqueness === null && row.roleId !== null && row.databaseId !== null) || row.state === 'disabled';

const isClient = (row: ActivityRow) => row.backendType === 'client backend';

const sharedName = (bytes: Buffer | null, { encodings }: ServerRow) =>
  bytes ? decodeSharedName(bytes, encodings) : undefined;

/** A name that will not decode keeps replacement characters, which put LOCKED in doubt. */
function lockOf({ database, space, table, mode }: LockRow, server: ServerRow): Lock {
  const shown = (hex: string, read: (bytes: Buffer) => string | undefined) => {
    const bytes = Buffer.from(hex, 'hex');
    return read(bytes) ?? bytes.toString();
  };
  const local = (bytes: Buffer) => (server.encoding === 'UTF8' ? undefined : decode(bytes, server.encoding));
  const shared = (bytes: Buffer) => sharedName(bytes, server);
  return { database: shown(database, shared), space: shown(space, local), table: shown(table, local), mode };
}

/** Text that does not decode is read byte by byte: in no server encoding is a quote part of another character. */
function statementOf({ query, encoding }: ActivityRow): string | undefined {
  if (!query) return undefined;
  return maskStatement(decode(query, encoding ?? '') ?? query.toString('latin1'), 'postgres');
}

/** The server replaces each byte outside ASCII in an application name: with ? up to version 15, and then with \xNN. */
const isGarbled = (application: string, { version }: ServerRow) =>
  version <= 15 ? application.includes('?') : /\\x[89a-f][0-9a-f]/.test(application);

/** What is known of a backend from earlier reads, and the server does not show. */
interface BackendHistory {
  /** The last name that its role had. */
  role: Buffer | null;
  /** Between pg_backup_start and pg_backup_stop, whatever it has run since. */
  inBackup: boolean;
  uniqueness: string | null;
  lockWaits: LockWaits;
}

function historyOf(row: ActivityRow, last: BackendHistory | undefined): BackendHistory {
  return {
    role: row.role ?? last?.role ?? null,
    inBackup: !row.stopsBackup && (row.startsBackup || !!last?.inBackup),
    uniqueness: row.uniqueness,
    lockWaits: lockWaitsOf(row, last?.uniqueness === row.uniqueness ? last.lockWaits : undefined),
  };
}

function namesOf(row: ActivityRow, history: BackendHistory, server: ServerRow): Thread {
  const authid = sharedName(history.role, server);
  const plan = sharedName(row.database, server);
  const unknown: FieldName[] = [];
  if (row.roleId !== null && authid === undefined) unknown.push('authid');
  if (row.databaseId !== null && plan === undefined) unknown.push('plan');
  if (isGarbled(row.application ?? '', server)) unknown.push('correlation', 'clientApplication');
  // A client on the network has a host name, which the server looks up only under log_hostname.
  if (row.address !== null && row.hostname === null) unknown.push('workstation');
  const clientType = row.utility || history.inBackup ? 'UTILITY' : 'DRDA';
  return {
    token: row.pid,
    ...known({
      uniqueness: row.uniqueness,
      started: row.started,
      parentToken: row.leader,
      plan,
      authid,
      correlation: row.application,
      clientApplication: row.application,
      connection: row.backendType,
      connectionType: isClient(row) ? clientType : null,
      location: row.address,
      workstation: row.hostname,
      unknown: unknown.length > 0 ? unknown : null,
    }),
  };
}

function threadOf(
  row: ActivityRow,
  history: BackendHistory,
  blockedBy: number[],
  server: ServerRow,
): Thread | undefined {
  const names = namesOf(row, history, server);
  if (row.own || !(isClient(row) || row.leader)) return { ...names, protected: true, blockedBy };
  if (row.leader) return { ...names, protected: false, status: 'PT', where: 'DB2' };
  // It is still logging in.
  if (row.state === null || row.state === 'starting') return undefined;

  const isIdle = row.state.startsWith('idle');
  // A backup's control session, and one that holds an advisory lock for its program, are meant to be idle.
  const idlesOnPurpose = row.holdsAdvisoryLock || names.connectionType === 'UTILITY';
  const session = {
    ...names,
    protected: row.protected,
    ...(isIdle && !idlesOnPurpose && { idle: seconds(row.inState) }),
  };
  // A transaction that has failed outside any savepoint is over, locks and all, though its state says "aborted".
  if (row.elapsed === null) return isIdle ? { ...session, status: 'R2', where: 'IDLE' } : undefined;

  // The server does not say how often a statement has committed. A count of 0 would break IMIN_COMMIT.
  const hasCommitted = row.inTransaction !== row.elapsed;
  const locks = row.locks ?? [];
  return {
    ...session,
    status: 'RA',
    where: isIdle ? 'PGM' : row.waitType === 'Client' ? 'COM' : 'DB2',
    elapsed: seconds(row.elapsed),
    uowElapsed: seconds(row.inTransaction),
    ...(!hasCommitted && { commits: 0, rollbacks: 0 }),
    lockWait: totalOf(history.lockWaits),
    blockedBy,
    locks: locks.slice(0, MAX_LOCKS_SHOWN).map((lock) => lockOf(lock, server)),
    ...((row.locksElsewhere || locks.length > MAX_LOCKS_SHOWN) && { unknown: [...(names.unknown ?? []), 'locks'] }),
    ...known({ statement: statementOf(row) }),
  };
}

/** Turns the rows of successive reads into threads. */
export class Sessions {
  private histories = new Map<string, BackendHistory>();

  threadsOf(rows: ActivityRow[], server: ServerRow): Thread[] {
    const before = this.histories;
    this.histories = new Map();
    const blockers = blockersOf(rows);
    return rows.flatMap((row) => {
      if (row.backend === null) return [];
      const history = historyOf(row, before.get(row.backend));
      this.histories.set(row.backend, history);
      return isHidden(row) ? [] : (threadOf(row, history, holdersFor(row, blockers), server) ?? []);
    });
  }
}

/** It has no backend. pg_blocking_pids also calls it 0. */
export function preparedThread(row: PreparedRow, server: ServerRow): Thread {
  const names = known({
    uniqueness: row.transaction,
    started: row.started,
    correlation: sharedName(row.gid, server) ?? row.gid.toString(),
    authid: sharedName(row.role, server),
    plan: sharedName(row.database, server),
  });
  return { token: 0, ...names, connection: 'prepared transaction', protected: true, elapsed: seconds(row.elapsed) };
}
