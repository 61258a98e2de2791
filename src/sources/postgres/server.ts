import type { Capabilities, Mechanism, Order, Outcome, Recheck } from '../../engine/index.js';
import { messageOf } from '../../text/input-error.js';
import { isInactive, isUtility, type Snapshot, type Thread } from '../../thread/thread.js';
import { nextInstant, notSent, type PollRequest, type Source, type SourceContext } from '../source.js';
import { Mutex } from '../../async/mutex.js';
import { listOwnBackends } from './client/own-backends.js';
import { Connection, NotRun, targetOf } from './connection.js';
import { isHidden, POSTGRES_FIELDS, preparedThread, Sessions } from './sessions.js';
import { ACTIVITY, guarded, PREPARED, PRIVILEGES, SERVER, WORKFILES } from './statements.js';
import type {
  ActivityRow,
  PreparedRow,
  PrivilegesRow,
  ServerRow,
  Signal,
  SignalRow,
  WorkfileRow,
} from './statements.js';
import { POOLED, preparedWarnings, privilegeFaults, REPLAY_LIMITS, replayWarnings } from './warnings.js';

const SIGNALS: Partial<Record<Mechanism, Signal>> = {
  cancel: 'pg_cancel_backend',
  'cancel-ddf': 'pg_cancel_backend',
  'term-utility': 'pg_cancel_backend',
  'drop-connection': 'pg_terminate_backend',
  force: 'pg_terminate_backend',
};

/** A utility between transactions has no statement to cancel, like any other inactive thread. */
const signalFor = (mechanism: Mechanism, thread: Thread) =>
  SIGNALS[mechanism === 'term-utility' && isInactive(thread) ? 'drop-connection' : mechanism];

const PROTECTED = 'the backend is protected';
const GONE: Outcome = { result: 'gone', detail: 'the transaction has ended' };
const HIDDEN = 'some sessions cannot be seen; the role needs pg_read_all_stats, and track_activities must be on';
const NO_WORKFILES = 'MAX_WORKFILE cannot fire: the role needs pg_monitor to list temporary files';

/** One PostgreSQL server, with all its databases. */
export class PostgresServer implements Source {
  readonly capabilities: Capabilities = {
    fields: new Set(POSTGRES_FIELDS),
    connectionTypes: ['DRDA', 'UTILITY'],
    neverGiven: { connection: ['UTILITY'] },
    actions: new Set(['CANCEL', 'VTAM', 'FORCE'] as const),
    refusal: (_action, thread, mechanism) => this.refusal(thread, mechanism),
    method: (mechanism, thread) => `${signalFor(mechanism, thread) ?? mechanism}(${thread.token})`,
  };

  warnings: string[] = [];

  private readonly connection: Connection;
  private readonly sessions = new Sessions();
  /** Keeps other statements from coming between an order's last check and its signal. */
  private readonly mutex = new Mutex();
  /** By process ID, why a backend could not be signalled at the last poll. */
  private cannotSignal = new Map<number, string>();
  private complete = true;
  private lacksWorkfiles = false;
  private at = 0;

  constructor(
    readonly ssid: string,
    url: string,
    private readonly warn: SourceContext['warn'],
  ) {
    const target = targetOf(url, ssid);
    for (const warning of target.warnings) warn(ssid, `url ${warning}`);
    this.connection = new Connection(target);
  }

  async poll({ idleThreads, limitsWorkfile = false, signal }: PollRequest): Promise<Snapshot> {
    const { server, rows, threads, prepared } = await this.mutex.run(async () => {
      const read = await this.read(signal);
      if (read.server.seesWorkfiles) await this.addWorkfiles(read.threads, signal);
      const prepared = await this.connection.query<PreparedRow>(PREPARED, [], signal);
      return { ...read, prepared };
    }, signal);

    this.cannotSignal = new Map();
    for (const { pid, superuser, maySignal } of rows) {
      if (maySignal) continue;
      this.cannotSignal.set(
        pid,
        superuser ? "only a superuser may signal a superuser's backend" : 'the role needs pg_signal_backend',
      );
    }
    const complete = !rows.some(isHidden);
    if (this.complete && !complete) this.warn(this.ssid, HIDDEN);
    this.complete = complete;
    const lacksWorkfiles = limitsWorkfile && !server.seesWorkfiles;
    if (lacksWorkfiles && !this.lacksWorkfiles) this.warn(this.ssid, NO_WORKFILES);
    this.lacksWorkfiles = lacksWorkfiles;
    this.at = nextInstant(this.at);
    const warnings = [
      ...(this.connection.pooled ? [POOLED] : []),
      ...preparedWarnings(prepared),
      ...replayWarnings(rows),
    ];
    for (const warning of warnings) if (!this.warnings.includes(warning)) this.warn(this.ssid, warning);
    this.warnings = warnings;

    const shown = threads.filter((thread) => idleThreads || thread.where !== 'IDLE');
    return {
      ssid: this.ssid,
      at: this.at,
      complete,
      threads: [...shown, ...prepared.map((row) => preparedThread(row, server))],
    };
  }

  async act({ thread, mechanism }: Order, signal: AbortSignal, recheck?: Recheck): Promise<Outcome> {
    const name = signalFor(mechanism, thread);
    if (!name || thread.token === 0) return { result: 'failed', detail: this.refusal(thread, mechanism) };
    try {
      return await this.mutex.run(async () => {
        const { rows, threads } = await this.read(signal);
        if (rows.some((row) => row.pid === thread.token && isHidden(row))) return { result: 'failed', detail: HIDDEN };
        const fresh = threads.find(
          ({ token, uniqueness }) => token === thread.token && uniqueness === thread.uniqueness,
        );
        if (!fresh) return GONE;
        const others = threads.filter((other) => other !== fresh);
        const reason = fresh.protected ? PROTECTED : recheck?.(fresh, others);
        return reason === undefined ? this.send(name, fresh, signal) : notSent(reason);
      }, signal);
    } catch (error) {
      return notSent(messageOf(error));
    }
  }

  async diagnose(signal: AbortSignal): Promise<string[]> {
    const rows = await this.connection.query<PrivilegesRow>(PRIVILEGES, [], signal);
    if (rows[0]?.standby) this.warn(this.ssid, REPLAY_LIMITS);
    return rows.flatMap(privilegeFaults);
  }

  forget(): void {
    this.warnings = [];
  }

  close(): Promise<void> {
    this.connection.close();
    return Promise.resolve();
  }

  private async read(signal: AbortSignal): Promise<{ server: ServerRow; rows: ActivityRow[]; threads: Thread[] }> {
    const [server] = (await this.connection.query<ServerRow>(SERVER, [], signal)) as [ServerRow];
    const rows = await this.connection.query<ActivityRow>(ACTIVITY, [listOwnBackends()], signal);
    return { server, rows, threads: this.sessions.threadsOf(rows, server) };
  }

  /** Comes after the read of the sessions, so that the files of a transaction that has ended never count for the next. */
  private async addWorkfiles(threads: Thread[], signal: AbortSignal): Promise<void> {
    const rows = await this.connection.query<WorkfileRow>(WORKFILES, [], signal);
    const byPid = new Map(rows.map(({ pid, bytes }) => [pid, bytes]));
    for (const thread of threads) if (thread.where) thread.workfileBytes = byPid.get(thread.token) ?? 0;
  }

  /** Never rejects. */
  private async send(name: Signal, fresh: Thread, signal: AbortSignal): Promise<Outcome> {
    const call = `${name}(${fresh.token})`;
    try {
      const values = [listOwnBackends(), fresh.token, fresh.uniqueness, isUtility(fresh), fresh.correlation];
      const [row] = await this.connection.query<SignalRow>(guarded(name), values, signal);
      if (row?.sent) return { result: 'done', detail: call };
      if (row?.hidden) return { result: 'failed', detail: HIDDEN };
      if (!row?.same || row.sent === false) return GONE;
      return notSent(row.changed ? 'the backend has just become a utility or changed its name' : PROTECTED);
    } catch (error) {
      return { result: error instanceof NotRun ? 'failed' : 'unknown', detail: `${call}: ${messageOf(error)}` };
    }
  }

  private refusal(thread: Thread, mechanism: Mechanism): string | undefined {
    if (!SIGNALS[mechanism]) return `PostgreSQL has nothing like ${mechanism}`;
    if (thread.token === 0) return 'a prepared transaction ends only by COMMIT PREPARED or ROLLBACK PREPARED';
    if (thread.protected) return PROTECTED;
    if (thread.parentToken) return 'a parallel worker ends with its leader';
    return this.cannotSignal.get(thread.token);
  }
}
