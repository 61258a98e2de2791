import { setMaxListeners } from 'node:events';
import type { CompiledQuery, DatabaseConnection, Driver, QueryResult, TransactionSettings } from 'kysely';
import pg from 'pg';
import { isServerFull } from '../../sources/postgres/client/connect.js';
import type { Session } from '../../sources/postgres/client/session.js';

const WAIT_MS = 5000;
const IDLE_MS = 10_000;
const READ_ONLY_TRANSACTION = '25006';

class Connection implements DatabaseConnection {
  idleTimer?: NodeJS.Timeout;
  private inTransaction = false;
  /** Why nothing more is asked of it. */
  private loss?: Error;

  constructor(readonly session: Session) {
    session.client.on('error', (error) => (this.loss ??= error));
  }

  async executeQuery<Row>({ sql, parameters }: CompiledQuery): Promise<QueryResult<Row>> {
    const { session } = this;
    const values = parameters as unknown[];
    const { rows, rowCount } = await this.watched(() =>
      this.inTransaction ? session.client.query(sql, values) : session.queryAlone(sql, values),
    );
    return { rows: rows as Row[], numAffectedRows: BigInt(rowCount ?? 0) };
  }

  streamQuery(): never {
    throw new Error('the store reads in pages');
  }

  async begin(isolationLevel: string): Promise<void> {
    try {
      await this.watched(() => this.session.begin(`isolation level ${isolationLevel}`));
      this.inTransaction = true;
    } catch (error) {
      this.session.destroy();
      throw error;
    }
  }

  async finish(how: 'commit' | 'rollback'): Promise<void> {
    this.inTransaction = false;
    await this.watched(() => this.session.client.query(how));
  }

  /** Drops a connection that gave no answer, or whose server has become read-only: the address may lead elsewhere now. */
  private async watched<Result>(task: () => Promise<Result>): Promise<Result> {
    if (this.loss) throw this.loss;
    try {
      return await task();
    } catch (error) {
      if (!(error instanceof pg.DatabaseError) || error.severity !== 'ERROR' || error.code === READ_ONLY_TRANSACTION) {
        this.loss = error as Error;
        this.session.destroy();
      }
      throw error;
    }
  }
}

/**
 * A pool that makes do with the connections it has when the server is full, and keeps `min` of them open for that day.
 * The driver's own pool does neither, and cannot try several hosts.
 */
export class PoolDriver implements Driver {
  private idle: Connection[] = [];
  private readonly waiting = new Set<() => void>();
  private lent = 0;
  private connecting = 0;
  private readonly closing = new AbortController();

  constructor(
    private readonly connect: (signal: AbortSignal) => Promise<Session>,
    private readonly size: { min: number; max: number },
  ) {
    setMaxListeners(0, this.closing.signal);
  }

  init(): Promise<void> {
    return Promise.resolve();
  }

  async acquireConnection(): Promise<Connection> {
    const deadline = performance.now() + WAIT_MS;
    let serverFull: unknown;
    for (;;) {
      this.closing.signal.throwIfAborted();
      this.idle = this.idle.filter(({ session }) => !session.closed);
      const connection = this.idle.pop();
      if (connection) return this.lend(connection);
      if (serverFull && !this.lent) throw serverFull as Error;
      if (serverFull || this.lent + this.connecting >= this.size.max) {
        if (performance.now() >= deadline) throw new Error('timeout while waiting for a connection');
        await this.nextChange(deadline - performance.now());
        continue;
      }
      this.connecting++;
      try {
        return this.lend(new Connection(await this.connect(this.closing.signal)));
      } catch (error) {
        if (!isServerFull(error)) throw error;
        serverFull = error;
      } finally {
        this.connecting--;
        this.wakeAll();
      }
    }
  }

  releaseConnection(connection: Connection): Promise<void> {
    this.lent--;
    this.idle.push(connection);
    connection.session.socket.unref();
    connection.idleTimer = setTimeout(() => this.retire(connection), IDLE_MS).unref();
    this.wakeAll();
    return Promise.resolve();
  }

  beginTransaction(connection: Connection, { isolationLevel }: TransactionSettings): Promise<void> {
    return connection.begin(isolationLevel ?? 'read committed');
  }

  commitTransaction(connection: Connection): Promise<void> {
    return connection.finish('commit');
  }

  /** Dropping the connection rolls back too, and keeps the first fault as the one that is reported. */
  rollbackTransaction(connection: Connection): Promise<void> {
    return connection.finish('rollback').catch(() => connection.session.destroy());
  }

  /** Lets the work that is under way finish. */
  async destroy(): Promise<void> {
    this.closing.abort(new Error('the store is closed'));
    this.wakeAll();
    while (this.lent + this.connecting) await this.nextChange(WAIT_MS);
    await Promise.all(this.idle.splice(0).map(({ session }) => session.end()));
  }

  private lend(connection: Connection): Connection {
    this.lent++;
    clearTimeout(connection.idleTimer);
    connection.session.socket.ref();
    return connection;
  }

  private retire(connection: Connection): void {
    const others = this.idle.filter((other) => other !== connection && !other.session.closed);
    if (others.length + this.lent < this.size.min) return;
    this.idle = others;
    void connection.session.end();
  }

  private wakeAll(): void {
    for (const wake of this.waiting) wake();
  }

  private nextChange(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        this.waiting.delete(wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      this.waiting.add(wake);
    });
  }
}
