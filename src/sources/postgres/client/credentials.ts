// What a connection proves, and asks the server to prove. Files are read at each attempt, so renewals are picked up.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { createSecureContext, type ConnectionOptions, type SecureVersion } from 'node:tls';
import type pg from 'pg';
import { InputError, messageOf } from '../../../text/input-error.js';
import type { Host, Target } from './url.js';

/** `usual` is where libpq looks when no file is named. */
function fileOf(target: Target, name: 'sslrootcert' | 'sslcrl' | 'sslcert' | 'sslkey', usual: string) {
  const path = target[name] ?? join(homedir(), '.postgresql', usual);
  if (target[name] === 'system' || (!target[name] && !existsSync(path))) return undefined;
  try {
    if (statSync(path).isFile()) return readFileSync(path, 'utf8');
  } catch {
    // The same words serve for a folder or a pipe.
  }
  throw new InputError(`${name} names a file that cannot be read: ${path}`);
}

/** As in libpq, an authority is checked whenever there is one. With none, `verify-` modes use Node's authorities. */
export function tlsOptionsOf(target: Target): ConnectionOptions {
  const { sslmode = '' } = target;
  const ca = fileOf(target, 'sslrootcert', 'root.crt');
  const cert = fileOf(target, 'sslcert', 'postgresql.crt');
  const options: ConnectionOptions = {
    ca,
    crl: fileOf(target, 'sslcrl', 'root.crl'),
    cert,
    key: cert && fileOf(target, 'sslkey', 'postgresql.key'),
    passphrase: target.sslpassword,
    minVersion: target.ssl_min_protocol_version as SecureVersion | undefined,
    maxVersion: target.ssl_max_protocol_version as SecureVersion | undefined,
    rejectUnauthorized: sslmode.startsWith('verify-') || (ca !== undefined && sslmode !== 'no-verify'),
    ...(ca !== undefined && sslmode !== 'verify-full' && { checkServerIdentity: () => undefined }),
  };
  try {
    if (cert ?? options.crl) createSecureContext(options);
  } catch (error) {
    throw new InputError(`sslcert, sslkey, sslpassword or sslcrl cannot be used: ${messageOf(error)}`);
  }
  return options;
}

/** The first line of libpq's password file that fits. */
function passwordInFile(path: string, wanted: string[][]): string | undefined {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isFile()) return undefined;
  if (process.platform !== 'win32' && stats.mode & 0o077) {
    throw new InputError(`the password file ${path} is open to other users; chmod 600 it`);
  }
  const plain = (field: string) => field.replace(/\\(.)/g, '$1');
  for (const line of readFileSync(path, 'utf8').split(/\r?\n/)) {
    const fields = [...`${line}:`.matchAll(/((?:\\.|[^:\\])*):/g)].map(([, field = '']) => field);
    if (wanted.every((values, i) => fields[i] === '*' || values.includes(plain(fields[i] ?? ''))))
      return plain(fields[4] ?? '');
  }
  return undefined;
}

export function passwordFor(target: Target, { host, port }: Host, { database = '', user = '' }: pg.Client): string {
  const wanted = [host.startsWith('/') ? [host, 'localhost'] : [host], [String(port)], [database], [user]];
  const password = target.password ?? passwordInFile(target.passfile ?? join(homedir(), '.pgpass'), wanted);
  if (password) return password;
  throw new InputError('the server asks for a password, and none is given; add the key password, or set PGPASSWORD');
}

/** Enforces `require_auth` and `channel_binding`. It calls `refuse` before the driver answers the server's request. */
export function guardLogin({ connection }: pg.Client, target: Target, refuse: (error: InputError) => void): void {
  const methods = target.require_auth?.split(',');
  const allows = (method: string) =>
    !methods || (methods[0]?.startsWith('!') ? !methods.includes(`!${method}`) : methods.includes(method));
  let asked = false;
  let scramPending = false;
  const check = (method: string, bindsChannel = false) => {
    asked = true;
    if (!allows(method)) refuse(new InputError(`the server's login method is ${method}, which require_auth forbids`));
    else if (target.channel_binding === 'require' && !bindsChannel) {
      refuse(new InputError('channel_binding=require, but the server offers no SCRAM login over TLS'));
    }
  };
  connection.on('authenticationCleartextPassword', () => check('password'));
  connection.on('authenticationMD5Password', () => check('md5'));
  connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
    scramPending = true;
    check('scram-sha-256', 'encrypted' in connection.stream && mechanisms.includes('SCRAM-SHA-256-PLUS'));
  });
  connection.on('authenticationSASLFinal', () => (scramPending = false));
  connection.once('readyForQuery', () => {
    if (!asked) check('none');
    else if (scramPending) refuse(new InputError('the server did not finish its SCRAM login'));
  });
}
