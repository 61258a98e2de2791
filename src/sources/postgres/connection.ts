import { Socket } from 'node:net';
import pg from 'pg';
import { InputError, messageOf } from '../../text/input-error.js';
import { Mutex } from '../../async/mutex.js';
import { BACKEND, ownBackends } from './own-backends.js';

/** pg_locks.waitstart, and epochs that are exact to the microsecond. */
const OLDEST_VERSION = 14;

const IDENTIFY = `
  SELECT current_setting('server_version_num')::int / 10000 AS version, ${BACKEND} AS backend
  FROM pg_stat_get_activity(pg_backend_pid())`;

/**
 * These keep a user's function from standing in for a built-in one, and a statement from outliving us. SQL_ASCII turns
 * off conversion, which garbles the names that were made in another database's encoding, or fails on them.
 */
const SESSION_SETTINGS = `
  SET search_path = pg_catalog; SET statement_timeout = '30s'; SET jit = off; SET client_encoding = 'SQL_ASCII'`;

export const listOwnBackends = (): string[] => [...ownBackends];

/** $1 is `listOwnBackends()`. */
export const OWN_BACKEND = `(pid = pg_backend_pid() OR ${BACKEND} = ANY($1::text[]))`;

/** The statement certainly had no effect. */
export class NotRun extends Error {}

/** Refuses without quoting: the URL may hold a password. */
export function checkUrl(url: string, ssid: string): void {
  const fault = (cause: string) => new InputError(`source ${ssid}: url ${cause}`);
  if (!/^postgres(ql)?:\/\//.test(url)) throw fault('must start with postgres://');
  // A password that is cut short at such a character would be read as a host or a database, and be named in errors.
  if (/^\w+:\/\/[^/?#]*[/?#].*@/s.test(url)) throw fault('has a stray @; percent-encode / ? # and @ in a password');
  try {
    new pg.Client({ connectionString: url });
  } catch (error) {
    const { path } = error as { path?: string };
    throw fault(path ? `names a file that cannot be read: ${path}` : 'is not a valid connection URL');
  }
}

interface OpenConnection {
  client: pg.Client;
  socket: Socket;
  backend?: string;
}

/** One session, opened when it is needed and given up at any doubt about its state. */
export class Connection {
  private readonly mutex = new Mutex();
  private session: OpenConnection | undefined;
  private closed = false;

  constructor(private readonly url: string) {}

  query<Row extends object>(text: string, values: unknown[], signal: AbortSignal): Promise<Row[]> {
    return this.mutex.run(async () => {
      const disconnect = () => this.disconnect();
      signal.addEventListener('abort', disconnect);
      let sent = false;
      try {
        const client = this.session?.client ?? (await this.connect());
        sent = true;
        return (await client.query<Row>(text, values)).rows;
      } catch (error) {
        this.disconnect();
        const message = messageOf(signal.aborted ? signal.reason : error);
        // Class 42 is raised before a statement does anything: privileges, unknown names.
        const refused = error instanceof pg.DatabaseError && error.code?.startsWith('42');
        throw sent && !refused ? new Error(message) : new NotRun(message);
      } finally {
        signal.removeEventListener('abort', disconnect);
      }
    }, signal);
  }

  close(): void {
    this.closed = true;
    this.disconnect();
  }

  private async connect(): Promise<pg.Client> {
    if (this.closed) throw new Error('the source is closed');
    const socket = new Socket();
    const client = new pg.Client({
      connectionString: this.url,
      fallback_application_name: 'threadwarden',
      keepAlive: true,
      stream: () => socket,
    });
    const session: OpenConnection = (this.session = { client, socket });
    client.on('error', () => {
      if (this.session === session) this.disconnect();
    });
    await client.connect();
    await client.query(SESSION_SETTINGS);
    const [identity] = (await client.query<{ version: number; backend: string }>(IDENTIFY)).rows;
    if (!identity || identity.version < OLDEST_VERSION) throw new Error(`needs PostgreSQL ${OLDEST_VERSION} or later`);
    ownBackends.add((session.backend = identity.backend));
    return client;
  }

  /** Does not wait for the server, which may be the reason for it. */
  private disconnect(): void {
    const { session } = this;
    this.session = undefined;
    if (session?.backend) ownBackends.delete(session.backend);
    session?.socket.destroy();
  }
}
