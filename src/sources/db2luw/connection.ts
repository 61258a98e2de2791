import { fork, type ChildProcess } from 'node:child_process';
import { systemClock } from '../../async/clock.js';
import { Mutex } from '../../async/mutex.js';
import { printable } from '../../text/format.js';
import { messageOf } from '../../text/input-error.js';
import type { Fault, Login, Reply, Request } from './driver-messages.js';

/** By way of dist, so that it is also found when this module runs from src. */
const DRIVER_PROCESS = new URL('../../../dist/sources/db2luw/driver-process.js', import.meta.url);

const HOW_TO_INSTALL = 'run "npm install ibm_db" beside threadwarden (with -g if that is global)';
const CLOSE_MS = 1000;
/** Each wrong password counts towards locking the user out. */
const RETRY_LOGIN_MINUTES = 15;

/** Db2's answer to a statement, if that is an error or a warning. The connection is still good. */
export class SqlError extends Error {
  constructor(
    message: string,
    readonly sqlstate: string,
    readonly sqlcode: number,
  ) {
    super(message);
  }
}

/** The statement never left. */
export class NotSent extends Error {}

/** The connection has gone, or the error is the client library's own and says nothing of the server. */
const isLost = ({ sqlstate = '', sqlcode = 0 }: Fault) =>
  !sqlcode || /^(08|40003|5[58]|HY|S1)/.test(sqlstate) || sqlcode <= -30_000 || sqlcode === -1224;

const isWrongPassword = ({ sqlcode, message }: Fault) => sqlcode === -30_082 && /"(1|2|5|6|7|19|24)"/.test(message);

/** One connection, in a child process that is started when it is needed and killed at any doubt about its state. */
export class Connection {
  private readonly mutex = new Mutex();
  private child: ChildProcess | undefined;
  private closed = false;
  private rejected: { until: number; message: string } | undefined;

  constructor(
    private readonly login: Login,
    private readonly password: string,
    private readonly clock = systemClock,
  ) {}

  /** With `reconnect: false` it uses only the connection of the last statement. */
  query<Row>(sql: string, signal: AbortSignal, { reconnect = true } = {}): Promise<Row[]> {
    return this.mutex.run(async () => {
      if (!this.child && !reconnect) throw new NotSent('the connection was lost');
      const child =
        this.child ??
        (await this.connect(signal).catch((error: unknown) => {
          this.kill();
          throw new NotSent(messageOf(error));
        }));
      const { rows = [], fault } = await this.ask(child, { sql }, signal);
      if (!fault) return rows as Row[];
      if (!isLost(fault)) throw new SqlError(this.describe(fault), fault.sqlstate ?? '', fault.sqlcode ?? 0);
      this.kill();
      throw new Error(this.describe(fault));
    }, signal);
  }

  /** Disconnects in good order if that is quick, which spares the server's log an error. */
  async close(): Promise<void> {
    this.closed = true;
    if (!this.child) return;
    await this.ask(this.child, { close: true }, AbortSignal.timeout(CLOSE_MS)).catch(() => undefined);
    this.kill();
  }

  private async connect(signal: AbortSignal): Promise<ChildProcess> {
    if (this.closed) throw new Error('the source is closed');
    if (this.rejected && this.clock.monotonic() < this.rejected.until) throw new Error(this.rejected.message);
    // The driver prints rows and errors of its own accord. Code page 1208 is UTF-8, whatever the locale.
    const env = { ...process.env, DB2CODEPAGE: '1208' };
    const child = fork(DRIVER_PROCESS, { execArgv: [], env, stdio: ['ignore', 'ignore', 'ignore', 'ipc'] });
    this.child = child;
    const forget = () => this.child === child && this.kill();
    child.on('error', forget).on('exit', forget);

    const { fault } = await this.ask(child, { open: this.login }, signal);
    if (!fault) return child;
    let message = this.describe(fault);
    if (isWrongPassword(fault)) {
      message += `; tried again only every ${RETRY_LOGIN_MINUTES} minutes, so as not to lock the user out`;
      this.rejected = { until: this.clock.monotonic() + RETRY_LOGIN_MINUTES * 60_000, message };
    }
    throw new Error(message);
  }

  private ask(child: ChildProcess, request: Request, signal: AbortSignal): Promise<Reply> {
    return new Promise((resolve, reject) => {
      const stopListening = () => {
        child.off('message', onReply).off('exit', onExit).off('error', fail);
        signal.removeEventListener('abort', onAbort);
      };
      const fail = (error: unknown) => {
        stopListening();
        this.kill();
        reject(new Error(messageOf(error)));
      };
      const onReply = (reply: Reply) => {
        stopListening();
        resolve(reply);
      };
      const onAbort = () => fail(signal.reason);
      const onExit = (status: number | null, cause: string | null) =>
        fail(new Error(`the driver's process ended with ${cause ?? `status ${status ?? 0}`}`));
      if (signal.aborted) {
        onAbort();
        return;
      }
      child.on('message', onReply).on('exit', onExit).on('error', fail);
      signal.addEventListener('abort', onAbort);
      child.send(request);
    });
  }

  private describe({ message, driver }: Fault): string {
    if (driver === 'missing' && this.login.driver) return `driver: ${this.login.driver} holds no ibm_db package`;
    if (driver === 'missing') return `IBM's driver is not installed: ${HOW_TO_INSTALL}`;
    const words = printable(message.replaceAll(this.password, '***').replace(/\s+/g, ' ').trim());
    if (!driver) return words.replace(/^(\[[^\]]*\])+ ?/, '');
    return `IBM's driver cannot be loaded: ${HOW_TO_INSTALL}, and let its install script download IBM's client library (${words})`;
  }

  private kill(): void {
    this.child?.kill('SIGKILL');
    this.child = undefined;
  }
}
