import type { Capabilities, Mechanism, Order, Outcome } from '../../engine/decision.js';
import { messageOf } from '../../text/input-error.js';
import type { Snapshot, Thread } from '../../thread/thread.js';
import type { PollRequest, Source, SourceContext } from '../source.js';
import { checkUrl, Connection, listOwnBackends, NotRun } from './connection.js';
import { isHidden, POSTGRES_FIELDS, preparedThread, Sessions } from './sessions.js';
import { ACTIVITY, guarded, PREPARED, PRIVILEGES } from './statements.js';
import type { ActivityRow, PreparedRow, PrivilegesRow, Signal, SignalRow } from './statements.js';

const SIGNALS: Partial<Record<Mechanism, Signal>> = {
  cancel: 'pg_cancel_backend',
  'cancel-ddf': 'pg_cancel_backend',
  'drop-connection': 'pg_terminate_backend',
  force: 'pg_terminate_backend',
};

const HIDDEN = 'some sessions cannot be seen; the role needs pg_read_all_stats, and track_activities must be on';

/** One PostgreSQL server, with all its databases. */
export class PostgresServer implements Source {
  readonly capabilities: Capabilities = {
    fields: new Set(POSTGRES_FIELDS),
    actions: new Set(['CANCEL', 'VTAM', 'FORCE'] as const),
    refusal: (_action, thread, mechanism) => this.refusal(thread, mechanism),
    method: (mechanism, { token }) => `${SIGNALS[mechanism] ?? mechanism}(${token})`,
  };

  private readonly connection: Connection;
  private readonly sessions = new Sessions();
  /** By role, why its backends could not be signalled at the last poll. */
  private outOfReach = new Map<string | null | undefined, string>();
  private complete = true;
  private at = 0;

  constructor(
    readonly ssid: string,
    url: string,
    private readonly warn: SourceContext['warn'],
  ) {
    checkUrl(url, ssid);
    this.connection = new Connection(url);
  }

  async poll({ idleThreads, signal }: PollRequest): Promise<Snapshot> {
    const rows = await this.connection.query<ActivityRow>(ACTIVITY, [listOwnBackends()], signal);
    const prepared = await this.connection.query<PreparedRow>(PREPARED, [], signal);

    this.outOfReach = new Map();
    for (const { role, superuser, maySignal } of rows) {
      if (maySignal !== false) continue;
      this.outOfReach.set(
        role,
        superuser ? "only a superuser may signal a superuser's backend" : 'the role needs pg_signal_backend',
      );
    }
    const complete = !rows.some(isHidden);
    if (this.complete && !complete) this.warn(this.ssid, HIDDEN);
    this.complete = complete;
    this.at = Math.max(Date.now(), this.at + 1);

    const threads = this.sessions.threadsOf(rows).filter((thread) => idleThreads || thread.where !== 'IDLE');
    return { ssid: this.ssid, at: this.at, complete, threads: [...threads, ...prepared.map(preparedThread)] };
  }

  async act({ thread, mechanism }: Order, signal: AbortSignal): Promise<Outcome> {
    const name = SIGNALS[mechanism];
    if (!name || thread.token === 0) return { result: 'failed', detail: this.refusal(thread, mechanism) };
    const call = `${name}(${thread.token})`;
    try {
      const values = [listOwnBackends(), thread.token, thread.uniqueness];
      const [row] = await this.connection.query<SignalRow>(guarded(name), values, signal);
      if (row?.sent) return { result: 'done', detail: call };
      if (row?.hidden) return { result: 'failed', detail: HIDDEN };
      if (row?.same && row.sent === null) return { result: 'failed', detail: 'the backend is protected' };
      return { result: 'gone', detail: 'the transaction has ended' };
    } catch (error) {
      return { result: error instanceof NotRun ? 'failed' : 'unknown', detail: `${call}: ${messageOf(error)}` };
    }
  }

  async diagnose(signal: AbortSignal): Promise<string[]> {
    const rows = await this.connection.query<PrivilegesRow>(PRIVILEGES, [], signal);
    return rows.flatMap(({ role, reads, signals, tracks }) => [
      ...(reads ? [] : [`other roles' sessions are hidden: GRANT pg_read_all_stats TO ${role}`]),
      ...(signals ? [] : [`other roles' sessions cannot be cancelled: GRANT pg_signal_backend TO ${role}`]),
      ...(tracks ? [] : ['transactions are not tracked: set track_activities = on']),
    ]);
  }

  close(): Promise<void> {
    this.connection.close();
    return Promise.resolve();
  }

  private refusal(thread: Thread, mechanism: Mechanism): string | undefined {
    if (!SIGNALS[mechanism]) return `PostgreSQL has nothing like ${mechanism}`;
    if (thread.token === 0) return 'a prepared transaction ends only by COMMIT PREPARED or ROLLBACK PREPARED';
    if (thread.protected) return 'the backend is protected';
    if (thread.parentToken) return 'a parallel worker ends with its leader';
    return this.outOfReach.get(thread.authid);
  }
}
