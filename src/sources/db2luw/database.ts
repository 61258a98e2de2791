import { Mutex } from '../../async/mutex.js';
import type { Capabilities, Mechanism, Order, Outcome, Recheck } from '../../engine/index.js';
import { formatCount } from '../../text/format.js';
import { messageOf } from '../../text/input-error.js';
import { isSameThread, MAX_SNAPSHOT_THREADS, type Snapshot, type Thread } from '../../thread/thread.js';
import { MissingPrivilege, notSent, type PollRequest, type Source } from '../source.js';
import { NotSent, SqlError, type Connection } from './connection.js';
import { clockWarning, diagnose, FORCE_AUTHORITY, grantOf, isDenied } from './diagnose.js';
import type { ServerClock } from './server-clock.js';
import { cancelCall, forceCall, NOW, queriesFor, type Rows } from './statements.js';
import { activityIdOf, DB2LUW_FIELDS, Threads } from './threads.js';

const CANCEL = 'WLM_CANCEL_ACTIVITY';
const FORCE = 'FORCE APPLICATION';
const COMMANDS: Partial<Record<Mechanism, string>> = {
  cancel: CANCEL,
  'cancel-ddf': CANCEL,
  'drop-connection': FORCE,
  force: FORCE,
};

const DETAILS = ['units', 'activities', 'lockWaits', 'utilities'] as const;
const NO_STATEMENT = 'no statement is running';
const gone = (what: string): Outcome => ({ result: 'gone', detail: `the ${what} has ended` });

function refusal(thread: Thread, mechanism: Mechanism): string | undefined {
  if (thread.protected || thread.token === 0) return 'the connection is protected';
  if (!COMMANDS[mechanism]) return `Db2 for Linux, UNIX and Windows has nothing like ${mechanism}`;
  // A connection that is in Db2 with no statement may be rolling back. Its cancel fails, which leads to no FORCE.
  return COMMANDS[mechanism] === CANCEL && thread.where === 'PGM' ? NO_STATEMENT : undefined;
}

/** One database of Db2 for Linux, UNIX and Windows, on all its members. */
export class Database implements Source {
  readonly capabilities: Capabilities = {
    fields: new Set(DB2LUW_FIELDS),
    partly: { program: 'threads that are running a statement', collection: 'threads that are running a statement' },
    connectionTypes: ['DRDA', 'UTILITY'],
    counterLag: 10,
    neverGiven: { connection: ['UTILITY'] },
    actions: new Set(['CANCEL', 'VTAM', 'FORCE'] as const),
    refusal: (_action, thread, mechanism) => refusal(thread, mechanism),
    method: (mechanism, { token }) => `${COMMANDS[mechanism] ?? mechanism} (${token})`,
  };

  private readonly threads: Threads;
  /** Keeps other statements from coming between an order's last check and its call. */
  private readonly mutex = new Mutex();
  private at = 0;

  constructor(
    readonly ssid: string,
    private readonly names: { database: string; user: string },
    private readonly connection: Connection,
    private readonly clock: ServerClock,
    private readonly warn: (message: string) => void,
  ) {
    this.threads = new Threads(names.database, clock, warn);
  }

  poll({ idleThreads, signal }: PollRequest): Promise<Snapshot> {
    return this.mutex.run(async () => {
      // Connections come first: a later row for a reused handle then joins the connection that has ended, not the new one.
      const { rows, now } = await this.read(['connections', ...DETAILS], undefined, signal);
      // The driver hides a failed fetch if it could not read the columns either. Every thread would seem to have ended.
      if (!rows.connections.length) throw new Error('MON_GET_CONNECTION gave no row, not even our own connection');
      const { threads: all, complete } = this.threads.poll(rows, now);
      const threads = idleThreads ? all : all.filter(({ where }) => where !== 'IDLE');
      if (threads.length > MAX_SNAPSHOT_THREADS) throw new Error(`over ${formatCount(MAX_SNAPSHOT_THREADS)} threads`);
      this.at = Math.max(Date.now(), this.at + 1);
      return { ssid: this.ssid, at: this.at, complete, threads };
    }, signal);
  }

  async act({ thread, mechanism }: Order, signal: AbortSignal, recheck?: Recheck): Promise<Outcome> {
    const refused = refusal(thread, mechanism);
    if (refused) return notSent(refused);
    try {
      return await this.mutex.run(async () => {
        // The connection comes last: if it is still the same one, so are all the rows that were read before it.
        const { rows, now } = await this.read([...DETAILS, 'connections'], thread.token, signal);
        const { threads, complete } = this.threads.preview(rows, now);
        const fresh = threads.find((other) => isSameThread(other, thread));
        if (!fresh) return complete ? gone('connection') : notSent("the connection's member does not answer");
        if (fresh.protected) return notSent('the connection is protected');
        if (mechanism === 'drop-connection' && thread.where === 'IDLE' && fresh.where !== 'IDLE') {
          return notSent('the connection is no longer inactive');
        }
        const call = COMMANDS[mechanism] === FORCE ? forceCall(fresh.token) : cancelOf(thread, fresh, rows);
        if (typeof call !== 'string') return call;
        const reason = recheck?.(fresh, []);
        return reason === undefined ? this.send(call, signal) : notSent(reason);
      }, signal);
    } catch (error) {
      return notSent(messageOf(error));
    }
  }

  diagnose(signal: AbortSignal): Promise<string[]> {
    return this.mutex.run(async () => {
      await this.readClock(signal);
      const clock = clockWarning(this.clock, Date.now());
      if (clock) this.warn(clock);
      return diagnose(this.connection, this.names, this.warn, signal);
    }, signal);
  }

  forget(): void {
    this.threads.forget();
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  /** Connects if need be. Returns the daemon's monotonic time. */
  private async readClock(signal: AbortSignal): Promise<number> {
    const askedAt = performance.now();
    const [row] = await this.connection.query<{ now: string }>(NOW, signal);
    const answeredAt = performance.now();
    this.clock.set(row?.now ?? null, askedAt, answeredAt, Date.now());
    return answeredAt;
  }

  private async read(order: (keyof Rows)[], handle: number | undefined, signal: AbortSignal) {
    const queries = queriesFor(handle);
    const now = await this.readClock(signal);
    const rows: Partial<Record<keyof Rows, unknown[]>> = {};
    for (const name of order) {
      const { routine, sql } = queries[name];
      rows[name] = await this.connection.query(sql, signal, { reconnect: false }).catch((error: unknown) => {
        throw isDenied(error)
          ? new MissingPrivilege(`a privilege is missing: ${grantOf(routine, this.names.user)}`)
          : error;
      });
    }
    return { rows: rows as Rows, now };
  }

  /** Never rejects, and never reconnects: after a restart of Db2 the handle would be somebody else's. */
  private async send(call: string, signal: AbortSignal): Promise<Outcome> {
    if (signal.aborted) return notSent(messageOf(signal.reason));
    try {
      await this.connection.query(call, signal, { reconnect: false });
      return { result: 'done', sent: call };
    } catch (error) {
      if (error instanceof NotSent) return notSent(error.message);
      if (!(error instanceof SqlError)) return { result: 'unknown', detail: messageOf(error), sent: call };
      if (error.sqlstate === '5U035') return gone('statement');
      if (error.sqlcode === 1230) return gone('connection');
      // Any other warning does not say whether the call had its effect.
      if (error.sqlcode > 0) return { result: 'unknown', detail: error.message, sent: call };
      return { result: 'failed', detail: `${error.message}${this.adviceOn(error, call)}`, sent: call };
    }
  }

  private adviceOn(error: SqlError, call: string): string {
    if (error.sqlcode === -1092) return `; ${FORCE_AUTHORITY}`;
    return isDenied(error) && call.includes(CANCEL) ? `; ${grantOf(CANCEL, this.names.user)}` : '';
  }
}

/** The call that cancels what `fresh` runs, if that belongs to the unit of work that was judged. */
function cancelOf(judged: Thread, fresh: Thread, { activities }: Rows): string | Outcome {
  if (!judged.activityId) return notSent(NO_STATEMENT);
  const running = activities.find((row) => activityIdOf(row) === fresh.activityId);
  return running && judged.activityId.startsWith(`${running.uow ?? ''}.`) ? cancelCall(running) : gone('statement');
}
