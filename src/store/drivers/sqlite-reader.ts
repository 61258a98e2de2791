import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { CompiledQuery, type DatabaseConnection, type Driver, type QueryResult } from 'kysely';

const MAX_THREADS = 3;
const IDLE_MS = 10_000;

/** Source text, not a file, so that it runs the same wherever and however this module was loaded. */
const THREAD = `
  const { parentPort, workerData } = require('node:worker_threads');
  const { DatabaseSync } = require(workerData.driver);
  const database = new DatabaseSync(workerData.path, { readOnly: true, timeout: 5000 });
  function rowsOf(statement, parameters) {
    statement.setReturnArrays(true);
    try {
      return statement.all(...parameters);
    } catch (error) {
      if (!/too large/.test(error.message)) throw error;
      // Only as a bigint will the driver give a whole number past 2^53. It was written as a number.
      statement.setReadBigInts(true);
      return statement.all(...parameters).map((row) => row.map((it) => (typeof it === 'bigint' ? Number(it) : it)));
    }
  }
  parentPort.on('message', (query) => {
    if (!query) return database.close(), parentPort.close();
    try {
      const statement = database.prepare(query.sql);
      const rows = rowsOf(statement, query.parameters);
      parentPort.postMessage({ names: statement.columns().map(({ name }) => name), rows });
    } catch (error) {
      parentPort.postMessage({ fault: error.message });
    }
  });`;

type WorkerReply = { names: string[]; rows: unknown[][] } | { fault: string };

class ReaderThread implements DatabaseConnection {
  readonly ended: Promise<Error>;
  idleTimer?: NodeJS.Timeout;
  private readonly worker: Worker;
  private failure?: Error;
  private answer?: (reply: WorkerReply) => void;

  constructor(driver: string, path: string) {
    this.worker = new Worker(THREAD, {
      eval: true,
      workerData: { driver, path },
      execArgv: ['--no-warnings'],
      env: {},
      resourceLimits: { maxYoungGenerationSizeMb: 8 },
    });
    this.worker.on('message', (reply: WorkerReply) => this.answer?.(reply));
    this.ended = once(this.worker, 'exit').then(
      () => new Error('the store is closed'),
      (error: unknown) => error as Error,
    );
    void this.ended.then((error) => {
      this.failure = error;
      this.answer?.({ fault: error.message });
    });
  }

  get alive(): boolean {
    return !this.failure;
  }

  async executeQuery<Row>(query: CompiledQuery): Promise<QueryResult<Row>> {
    if (this.failure) throw this.failure;
    this.worker.ref();
    const reply = await new Promise<WorkerReply>((resolve) => {
      this.answer = resolve;
      this.worker.postMessage({ sql: query.sql, parameters: query.parameters });
    });
    this.worker.unref();
    if ('fault' in reply) throw new Error(reply.fault);
    const { names } = reply;
    // Copying a template is several times quicker than Object.fromEntries.
    const template: Record<string, unknown> = { ...Object.fromEntries(names.map((name) => [name, null])) };
    const rowOf = (values: unknown[]) => {
      const row = { ...template };
      for (let i = 0; i < names.length; i++) if (values[i] !== null) row[names[i] as string] = values[i];
      return row;
    };
    return { rows: reply.rows.map(rowOf) as Row[] };
  }

  streamQuery(): never {
    throw new Error('the store reads in pages');
  }

  async end(): Promise<void> {
    clearTimeout(this.idleTimer);
    this.worker.ref();
    this.worker.postMessage(null);
    await this.ended;
  }
}

/**
 * SQLite's driver blocks the thread that calls it, so reads that may be slow run on threads of their own, each with
 * a read-only connection. A thread starts when it is needed and ends when it is not.
 */
export class ReaderDriver implements Driver {
  private readonly threads = new Set<ReaderThread>();
  private readonly idle: ReaderThread[] = [];
  private readonly waiting: (() => void)[] = [];
  private closed = false;

  /** `driver` is the ID of the SQLite library. */
  constructor(
    private readonly driver: string,
    private readonly path: string,
  ) {}

  init(): Promise<void> {
    return Promise.resolve();
  }

  async acquireConnection(): Promise<ReaderThread> {
    while (!this.closed && !this.idle.length && this.threads.size >= MAX_THREADS) {
      await new Promise<void>((resolve) => this.waiting.push(resolve));
    }
    if (this.closed) throw new Error('the store is closed');
    const thread = this.idle.pop() ?? new ReaderThread(this.driver, this.path);
    clearTimeout(thread.idleTimer);
    this.threads.add(thread);
    return thread;
  }

  releaseConnection(thread: ReaderThread): Promise<void> {
    if (thread.alive && !this.closed) {
      this.idle.push(thread);
      thread.idleTimer = setTimeout(() => {
        this.idle.splice(this.idle.indexOf(thread), 1);
        this.threads.delete(thread);
        void thread.end();
      }, IDLE_MS).unref();
    } else {
      this.threads.delete(thread);
    }
    this.waiting.shift()?.();
    return Promise.resolve();
  }

  async beginTransaction(thread: ReaderThread): Promise<void> {
    await thread.executeQuery(CompiledQuery.raw('begin'));
  }

  async commitTransaction(thread: ReaderThread): Promise<void> {
    await thread.executeQuery(CompiledQuery.raw('commit'));
  }

  /** A failed statement may have ended the transaction already; its fault is the one worth reporting. */
  async rollbackTransaction(thread: ReaderThread): Promise<void> {
    await thread.executeQuery(CompiledQuery.raw('rollback')).catch(() => undefined);
  }

  async destroy(): Promise<void> {
    this.closed = true;
    for (const wake of this.waiting.splice(0)) wake();
    await Promise.all([...this.threads].map((thread) => thread.end()));
  }
}
