// Finds a server among a URL's hosts and logs in, for the source and the store alike.
import { Socket } from 'node:net';
import pg from 'pg';
import { InputError, messageOf } from '../../../text/input-error.js';
import { guardLogin, passwordFor, tlsOptionsOf } from './credentials.js';
import { Session, type Settings } from './session.js';
import { millisOf, type Host, type Target } from './url.js';

/** For each host, unless the URL has a `connect_timeout`. One of 0 counts as none: a start-up must not wait for ever. */
const CONNECT_SECONDS = 5;
/** Well within the time after which firewalls forget a silent connection. */
const KEEPALIVE_SECONDS = 60;

/** A wrong password, an unknown database, no privilege. */
const PERMANENT_CODES = new Set(['28000', '28P01', '3D000', '3F000', '42501']);
/** PgBouncer has one code for all its errors. */
const POOLER_REFUSAL = /unsupported startup parameter|statement pooling|no such (database|user)|authentication failed/;
const TLS_REFUSAL = /CERT|UNABLE_TO_VERIFY|UNABLE_TO_GET/;
const NO_TLS = 'The server does not support SSL connections';

const codeOf = (error: unknown) => (error as { code?: string } | undefined)?.code ?? '';

/** Trying again will not help. */
export function isPermanentError(error: unknown): boolean {
  if (error instanceof AggregateError) return error.errors.every(isPermanentError);
  if (error instanceof pg.DatabaseError)
    return PERMANENT_CODES.has(codeOf(error)) || POOLER_REFUSAL.test(error.message);
  return error instanceof InputError || TLS_REFUSAL.test(codeOf(error)) || messageOf(error) === NO_TLS;
}

export const isServerFull = (error: unknown): boolean =>
  error instanceof AggregateError ? error.errors.some(isServerFull) : codeOf(error) === '53300';

export interface ConnectOptions {
  /** The application name goes here too: PgBouncer leaves one that is given at login to the next client that has none. */
  settings: Settings;
  client?: Pick<pg.ClientConfig, 'types' | 'query_timeout'>;
  signal?: AbortSignal;
}

function misfitOf({ standby, readOnly }: Session, wanted: string): string | undefined {
  if (wanted === 'primary' || wanted === 'read-write') {
    if (standby) return 'the server is a read-only standby';
    return readOnly && wanted === 'read-write' ? 'the database is read-only' : undefined;
  }
  if (wanted === 'standby' && !standby) return 'the server is not a standby, as target_session_attrs demands';
  if (wanted === 'read-only' && !readOnly) return 'the server is not read-only, as target_session_attrs demands';
  return undefined;
}

/** The URL may shorten a time-out of ours, but not lengthen it: leases and takeovers count on them. */
function withTimeouts(ours: Settings, target: Target): Settings {
  const settings = { ...ours };
  for (const name of ['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout'] as const) {
    const given = millisOf(target[name]);
    if (given) settings[name] = Math.min(given, Number(ours[name] ?? Infinity));
  }
  return settings;
}

/** One attempt. However it fails, its socket is closed. */
async function logIn(target: Target, host: Host, tls: boolean, options: ConnectOptions): Promise<Session> {
  const { signal } = options;
  signal?.throwIfAborted();
  const socket = new Socket();
  const client: pg.Client = new pg.Client({
    ...host,
    ...options.client,
    user: target.user,
    database: target.dbname,
    password: () => passwordFor(target, host, client),
    options: target.options,
    query_timeout: millisOf(target.query_timeout) ?? options.client?.query_timeout,
    ssl: tls && tlsOptionsOf(target),
    sslnegotiation: tls && target.sslnegotiation === 'direct' ? 'direct' : 'postgres',
    enableChannelBinding: tls && target.channel_binding !== 'disable',
    keepAlive: target.keepalives !== '0',
    keepAliveInitialDelayMillis: Number(target.keepalives_idle ?? KEEPALIVE_SECONDS) * 1000,
    stream: () => socket,
  });
  const session = new Session(client, socket, withTimeouts(options.settings, target));

  let failure: Error | undefined;
  const fail = (error: Error) => {
    failure ??= error;
    session.destroy();
  };
  const abort = () => fail(signal?.reason as Error);
  const seconds = Number(target.connect_timeout) || CONNECT_SECONDS;
  const timeOut = () => fail(Object.assign(new Error(`connection timeout after ${seconds} s`), { code: 'ETIMEDOUT' }));
  const timer = setTimeout(timeOut, seconds * 1000);
  signal?.addEventListener('abort', abort);
  guardLogin(client, target, fail);
  try {
    await client.connect();
    if (failure) throw failure;
    await session.start();
    return session;
  } catch (error) {
    session.destroy();
    if (/unsupported startup parameter.*options/.test(messageOf(error))) {
      throw new InputError("the pooler refuses the URL's options; for a store's schema, use the key schema");
    }
    throw failure ?? error;
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', abort);
  }
}

/** Under `prefer` and `allow`, a server that turns down the one kind of connection is offered the other. */
async function connectTo(target: Target, host: Host, options: ConnectOptions): Promise<Session> {
  const { sslmode } = target;
  if (sslmode === 'disable' || host.host.startsWith('/')) return logIn(target, host, false, options);
  try {
    return await logIn(target, host, sslmode !== 'allow', options);
  } catch (error) {
    const hasNoTls = messageOf(error) === NO_TLS;
    const turnedDown = hasNoTls || /^(28000|08P01|ERR_SSL)/.test(codeOf(error)) || TLS_REFUSAL.test(codeOf(error));
    if (!turnedDown || (sslmode !== 'prefer' && sslmode !== 'allow')) throw error;
    return logIn(target, host, sslmode === 'allow', options).catch((second: unknown) => {
      throw hasNoTls ? second : error;
    });
  }
}

/** The first of the hosts that lets us in and fits `target_session_attrs`. */
export async function connect(target: Target, options: ConnectOptions): Promise<Session> {
  const { hosts, target_session_attrs: attrs = 'any' } = target;
  const failures = new Map<Host, unknown>();
  for (const wanted of attrs === 'prefer-standby' ? ['standby', 'any'] : [attrs]) {
    for (const host of hosts) {
      try {
        const session = await connectTo(target, host, options);
        const misfit = misfitOf(session, wanted);
        if (!misfit) return session;
        await session.end();
        throw new Error(misfit);
      } catch (error) {
        options.signal?.throwIfAborted();
        failures.set(host, error);
      }
    }
  }
  if (failures.size === 1) throw [...failures.values()][0];
  const causes = [...failures].map(([{ host, port }, error]) => `${host}:${port}: ${messageOf(error)}`);
  throw new AggregateError(failures.values(), causes.join('; '));
}
