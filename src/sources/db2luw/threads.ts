import type { FieldName, Where } from '../../thread/fields.js';
import { maskStatement } from '../../thread/statement.js';
import type { Thread } from '../../thread/thread.js';
import { detailsOf, foldMembers, type Details, type FoldedRow } from './joins.js';
import { localTime, type ServerClock } from './server-clock.js';
import { STATEMENT_BYTES, type ActivityRow, type ConnectionRow, type Rows } from './statements.js';

export const DB2LUW_FIELDS: FieldName[] = [
  ...(['token', 'uniqueness', 'plan', 'authid', 'operator', 'correlation', 'connection', 'connectionType'] as const),
  ...(['location', 'workstation', 'clientApplication', 'clientAuthid', 'accounting', 'clientPlatform'] as const),
  ...(['productName', 'productVersion', 'productRelease', 'productMod', 'program', 'collection'] as const),
  ...(['status', 'where', 'protected', 'unknown', 'activityId', 'blockedBy', 'locks', 'pageLocks'] as const),
  ...(['elapsed', 'uowElapsed', 'idle', 'cpu', 'db2Cpu', 'db2Elapsed', 'lockWait', 'ioWait', 'uowLogBytes'] as const),
  ...(['getpages', 'sql', 'selects', 'rowsRead', 'rowsFetched', 'rowsInserted', 'rowsUpdated', 'rowsDeleted'] as const),
  ...(['commits', 'rollbacks', 'deadlocks', 'suspends', 'timeouts', 'statement'] as const),
];

/** By WORKLOAD_OCCURRENCE_STATE. A connection in any other state is protected. */
const STATES = new Map(
  Object.entries({
    working: ['UOWEXEC', 'UOWQUEUED', 'QUEUED', 'TRANSIENT'],
    waiting: ['UOWWAIT', 'DECOUPLED', 'CONNECTED', 'MAPPED'],
    ending: ['FORCED', 'DISCONNECTPEND', 'TERMINATING', 'INTERRUPTED'],
  }).flatMap(([meaning, states]) => states.map((state) => [state, meaning] as const)),
);

const NO_DETAILS: Details = {};

/** What earlier polls showed of a connection. Instants are on the daemon's monotonic clock. */
interface History {
  row: FoldedRow;
  where: Where;
  logBytes: number | undefined;
  /** The most members that one read has shown it on. */
  mostMembers: number;
  /** A member whose row was missing is back, so the counters have risen by all that it ever counted. */
  hasJumped: boolean;
  uniqueness: string;
  /** Its start, in the server's local time. */
  connected: number;
  /** Since when it has certainly sent no request. */
  idleSince: number;
  /** When it was last seen with no transaction open. */
  inactiveAt: number;
}

/** Db2 pads some names with blanks, and gives one that is not set as null or as empty. */
const name = (value: string | null | undefined) => value?.trimEnd() || undefined;
const per = (amount: number | null, divisor: number) => (amount === null ? undefined : amount / divisor);
const seconds = (ms: number) => (Number.isNaN(ms) ? undefined : Math.floor(Math.max(ms, 0)) / 1000);

export const activityIdOf = ({ uow, activity }: ActivityRow): string => `${uow ?? ''}.${activity ?? ''}`;

/** With MON_REQ_METRICS set to NONE every counter reads zero, which would break each minimum and look idle. */
const hasMetrics = (row: ConnectionRow) => !!(row.requests || row.cpu || row.requestTime);

function whereOf(row: ConnectionRow, details: Details, isWorking: boolean): Where {
  if (isWorking) return 'DB2';
  // A commit may start the next unit of work at once, so one counts as open only if it may hold something.
  const isOpen = row.uowStart !== null && row.uowStop === null && (row.locksHeld !== 0 || !!details.logBytes);
  return isOpen ? 'PGM' : 'IDLE';
}

function addCounters(thread: Thread, row: ConnectionRow): void {
  thread.cpu = thread.db2Cpu = per(row.cpu, 1e6);
  thread.db2Elapsed = per(row.requestTime, 1000);
  thread.lockWait = per(row.lockWait, 1000);
  thread.ioWait = per(row.ioWait, 1000);
  thread.getpages = row.getpages ?? undefined;
  thread.sql = row.sql ?? undefined;
  thread.selects = row.selects ?? undefined;
  thread.rowsRead = row.rowsRead ?? undefined;
  thread.rowsFetched = row.rowsFetched ?? undefined;
  thread.rowsInserted = row.rowsInserted ?? undefined;
  thread.rowsUpdated = row.rowsUpdated ?? undefined;
  thread.rowsDeleted = row.rowsDeleted ?? undefined;
  thread.commits = row.commits ?? undefined;
  thread.rollbacks = row.rollbacks ?? undefined;
  thread.deadlocks = row.deadlocks ?? undefined;
  thread.suspends = row.suspends ?? undefined;
  thread.timeouts = row.timeouts ?? undefined;
}

/** Turns the rows of successive reads into threads. */
export class Threads {
  private histories = new Map<number, History>();
  /** By their text, within one read: many connections run the same few statements. */
  private readonly statements = new Map<string, string | undefined>();
  private readonly unknownStates = new Set<string>();

  constructor(
    private readonly database: string,
    private readonly clock: ServerClock,
    private readonly warn: (message: string) => void,
  ) {}

  /** Takes in a poll. `now` is the daemon's monotonic time. */
  poll(rows: Rows, now: number): { threads: Thread[]; complete: boolean } {
    const histories = new Map<number, History>();
    const read = this.read(rows, now, histories);
    this.histories = histories;
    return read;
  }

  /** The threads of a read between two polls, which leaves no trace. */
  preview(rows: Rows, now: number): { threads: Thread[]; complete: boolean } {
    return this.read(rows, now, new Map());
  }

  forget(): void {
    this.histories.clear();
  }

  private read(rows: Rows, now: number, histories: Map<number, History>) {
    const details = detailsOf(rows);
    const { connections, complete } = foldMembers(rows.connections);
    const threads = connections.map((row) => this.threadOf(row, details.get(row.handle) ?? NO_DETAILS, now, histories));
    this.statements.clear();
    return { threads, complete };
  }

  private masked(text: string): string | undefined {
    if (!this.statements.has(text)) {
      // Masking stops at an undecodable character, and shows that more follows.
      const cut = Buffer.byteLength(text) >= STATEMENT_BYTES ? '\uFFFD' : '';
      this.statements.set(text, maskStatement(text + cut, 'db2'));
    }
    return this.statements.get(text);
  }

  private historyOf(row: FoldedRow, where: Where, { logBytes }: Details, now: number): History {
    const known = this.histories.get(row.handle);
    const last = known?.row.applicationId === row.applicationId && known.row.connected === row.connected && known;
    const mayBeIdle = where !== 'DB2' && hasMetrics(row);
    const inactiveAt = where === 'IDLE' ? now : last ? last.inactiveAt : -Infinity;
    const members = row.members ?? 1;
    if (last) {
      // Locks and log still move when the count of requests does not, as after metrics are switched off.
      const holdsTheSame = row.locksHeld === last.row.locksHeld && logBytes === last.logBytes;
      const sentNothing = row.requests === last.row.requests && row.uowStart === last.row.uowStart;
      const idleSince = mayBeIdle && last.where !== 'DB2' && sentNothing && holdsTheSame ? last.idleSince : now;
      const hasJumped = (last.row.members ?? 1) < Math.min(members, last.mostMembers);
      const mostMembers = Math.max(members, last.mostMembers);
      const { uniqueness, connected } = last;
      return { row, where, logBytes, mostMembers, hasJumped, uniqueness, connected, idleSince, inactiveAt };
    }
    const idle = mayBeIdle && where === 'IDLE' ? this.clock.ageOf(localTime(row.uowStop)) || 0 : 0;
    const uniqueness = `${name(row.applicationId) ?? ''}@${row.connected ?? ''}`;
    const [connected, idleSince] = [localTime(row.connected), now - idle];
    return {
      row,
      where,
      logBytes,
      mostMembers: members,
      hasJumped: false,
      uniqueness,
      connected,
      idleSince,
      inactiveAt,
    };
  }

  private stateOf(row: ConnectionRow): string | undefined {
    const state = name(row.state) ?? 'null';
    const meaning = STATES.get(state);
    if (meaning || !row.isClient || this.unknownStates.has(state)) return meaning;
    this.unknownStates.add(state);
    this.warn(`WORKLOAD_OCCURRENCE_STATE ${state} is not known, so connections in it are protected`);
    return undefined;
  }

  private threadOf(row: FoldedRow, details: Details, now: number, histories: Map<number, History>): Thread {
    const state = this.stateOf(row);
    const activity = details.activities?.find(({ applicationId }) => applicationId === row.applicationId);
    // A backup's connection looks idle while it works.
    const where = whereOf(row, details, state !== 'waiting' || !!(activity ?? details.blockedBy ?? details.isUtility));
    const history = this.historyOf(row, where, details, now);
    histories.set(row.handle, history);
    const product = row.product?.length === 8 ? row.product : undefined;
    const [authid, correlation] = [name(row.authid), name(row.application)];
    const inUnit = where === 'IDLE' || row.uowStop !== null ? 0 : this.clock.ageOf(localTime(row.uowStart)) || 0;
    const unknown: FieldName[] = authid ? [] : ['authid'];
    // Only the locks that others wait for are listed, and by number, so LOCKED cannot tell what it holds.
    if (row.locksHeld !== 0 || details.locks) unknown.push('locks');

    const thread: Thread = {
      token: row.handle,
      uniqueness: history.uniqueness,
      plan: this.database,
      authid,
      operator: name(row.systemAuthid),
      correlation,
      connection: name(row.protocol),
      connectionType: details.isUtility ? 'UTILITY' : 'DRDA',
      location: name(row.address),
      workstation: name(row.workstation) ?? name(row.hostname),
      clientApplication: name(row.clientApplication),
      clientAuthid: name(row.clientUser),
      accounting: name(row.accounting),
      clientPlatform: name(row.platform),
      productName: product?.slice(0, 3),
      productVersion: product?.slice(3, 5),
      productRelease: product?.slice(5, 7),
      productMod: product?.slice(7),
      program: name(activity?.program),
      collection: name(activity?.collection),
      statement: activity?.text ? this.masked(activity.text) : undefined,
      activityId: activity && activityIdOf(activity),
      status: state === 'ending' ? 'D' : where === 'IDLE' ? 'R2' : 'RA',
      where,
      // Without its ID and its start, a connection cannot be told from the next one that gets its handle.
      protected: !row.isClient || !state || !!details.isUtility || !name(row.applicationId) || !row.connected,
      unknown: unknown.length ? unknown : undefined,
      elapsed: seconds(this.clock.ageOf(history.connected)),
      uowElapsed: seconds(Math.min(inUnit, now - history.inactiveAt)),
      idle: where === 'DB2' ? undefined : seconds(now - history.idleSince),
      pageLocks: row.locksHeld ?? undefined,
      // Db2 still lists a unit of work that has ended.
      uowLogBytes: row.uowStop === null ? details.logBytes : 0,
      blockedBy: details.blockedBy ?? [],
      locks: details.locks,
    };
    // One poll without counters makes the engine take new baselines.
    if (hasMetrics(row) && !history.hasJumped) addCounters(thread, row);
    return thread;
  }
}
