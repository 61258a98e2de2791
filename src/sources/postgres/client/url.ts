// Reads a connection URL as libpq does. No message quotes a value, since any of them may be part of a password.
import { InputError } from '../../../text/input-error.js';
import { listed } from '../../../text/format.js';

const TLS_VERSIONS = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];
const WHOLE_NUMBER = /^\d{1,6}$/;
const DURATION = /^(\d{1,10}) ?(ms|s|min|h)?$/;
const UNIT_MS: Record<string, number> = { ms: 1, s: 1000, min: 60_000, h: 3_600_000 };

interface Parameter {
  /** The environment variable that stands in for it. */
  env?: string;
  /** The values that are supported; by default, any. */
  values?: readonly string[] | RegExp;
  isPath?: true;
  /** It has no bearing on which server is reached, or how safely, so an unsupported value only gets a warning. */
  isTuning?: true;
}

const PARAMETERS = {
  host: { env: 'PGHOST' },
  port: { env: 'PGPORT' },
  dbname: { env: 'PGDATABASE' },
  user: { env: 'PGUSER' },
  password: { env: 'PGPASSWORD' },
  passfile: { env: 'PGPASSFILE', isPath: true },
  options: { env: 'PGOPTIONS' },
  application_name: { env: 'PGAPPNAME' },
  fallback_application_name: {},
  client_encoding: { values: ['UTF8', 'utf8', 'UTF-8', 'utf-8'], isTuning: true },
  connect_timeout: { env: 'PGCONNECT_TIMEOUT', values: WHOLE_NUMBER, isTuning: true },
  keepalives: { values: ['0', '1'], isTuning: true },
  keepalives_idle: { values: WHOLE_NUMBER, isTuning: true },
  target_session_attrs: {
    env: 'PGTARGETSESSIONATTRS',
    values: ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'],
  },
  load_balance_hosts: { env: 'PGLOADBALANCEHOSTS', values: ['disable'], isTuning: true },
  require_auth: { env: 'PGREQUIREAUTH' },
  channel_binding: { env: 'PGCHANNELBINDING', values: ['disable', 'prefer', 'require'] },
  gssencmode: { env: 'PGGSSENCMODE', values: ['disable', 'prefer'] },
  sslmode: {
    env: 'PGSSLMODE',
    values: ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify'],
  },
  sslnegotiation: { env: 'PGSSLNEGOTIATION', values: ['postgres', 'direct'] },
  sslrootcert: { env: 'PGSSLROOTCERT', isPath: true },
  sslcrl: { env: 'PGSSLCRL', isPath: true },
  sslcert: { env: 'PGSSLCERT', isPath: true },
  sslkey: { env: 'PGSSLKEY', isPath: true },
  sslpassword: {},
  sslsni: { env: 'PGSSLSNI', values: ['1'], isTuning: true },
  sslcompression: { values: ['0'], isTuning: true },
  ssl_min_protocol_version: { env: 'PGSSLMINPROTOCOLVERSION', values: TLS_VERSIONS },
  ssl_max_protocol_version: { env: 'PGSSLMAXPROTOCOLVERSION', values: TLS_VERSIONS },
  // These are node-postgres's.
  ssl: { values: ['true', '1', 'false', '0', 'no-verify'] },
  uselibpqcompat: { values: ['true', 'false'], isTuning: true },
  lock_timeout: { values: DURATION, isTuning: true },
  statement_timeout: { values: DURATION, isTuning: true },
  idle_in_transaction_session_timeout: { values: DURATION, isTuning: true },
  query_timeout: { values: DURATION, isTuning: true },
  // Ours, for the store. Not `schema`: other programs' URLs carry that, and it must not move a store that has one.
  store_schema: {},
} satisfies Record<string, Parameter>;

/** libpq would connect elsewhere, or check more, under any of these. */
const UNSUPPORTED_ENV = ['PGSERVICE', 'PGHOSTADDR', 'PGREQUIREPEER', 'PGREQUIRESSL', 'PGSSLCRLDIR', 'PGSSLCERTMODE'];
/** The same goes for these parameters, misspelt ones included. Any other that is unknown only gets a warning. */
const UNSUPPORTED_NAME = /^(service|host|ssl|tls|gss|krb|require|channel|target|oauth|scram|replication)/i;
const AUTH_METHODS = ['password', 'md5', 'gss', 'sspi', 'scram-sha-256', 'oauth', 'none'];

export type Parameters = Partial<Record<keyof typeof PARAMETERS, string>>;

export interface Host {
  /** A name, an address, or the folder of a socket. */
  host: string;
  port: number;
}

export interface Target extends Parameters {
  hosts: Host[];
  /** For start-up and `doctor`. Each goes on from the word "url". */
  warnings: string[];
}

const parameterOf = (name: string): Parameter | undefined =>
  Object.hasOwn(PARAMETERS, name) ? PARAMETERS[name as keyof Parameters] : undefined;

/** A % that starts no escape stands for itself. */
const decode = (text: string) =>
  text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());

/** In a parameter, a + is a blank, as in node-postgres. */
const decodeValue = (text: string) => decode(text.replaceAll('+', ' '));

const URL_PARTS = /^postgres(?:ql)?:\/\/(?:([^/?#]*)@)?([^/?#@]*)(?:\/([^?#@]*))?(?:\?([^#]*))?$/is;
const ENCODE_IT = 'percent-encode / ? # and @ in a password, or give it under the key password';

function split(url: string) {
  if (!/^postgres(ql)?:\/\//i.test(url)) throw new InputError('must start with postgres://');
  const [whole, login = '', hosts = '', database = '', query = ''] = URL_PARTS.exec(url) ?? [];
  const pairs = query.split('&').filter(Boolean);
  // A password that is cut short at such a character would be read as a host or a database, and be named in errors.
  const isStray = (pair: string) => pair.includes('@') && !parameterOf(pair.replace(/=.*/s, ''));
  if (!whole || pairs.some(isStray)) throw new InputError(`has a stray @ or #; ${ENCODE_IT}`);
  return { login, hosts, database, pairs };
}

function readPair(pair: string): [name: string, value: string] {
  const [name = '', ...rest] = pair.split('=');
  return [decode(name), decodeValue(rest.join('='))];
}

function readUrl(url: string, warnings: string[]): Parameters {
  const { login, hosts, database, pairs } = split(url);
  const [user = '', ...password] = login.split(':');
  const places = hosts.split(',').map((place) => /^(?:\[([^\]]+)\]|([^:]*))(?::(\d*))?$/.exec(place));
  if (places.includes(null)) throw new InputError(`has a host or a port that is not valid; ${ENCODE_IT}`);
  const found: Record<string, string> = {
    user: decode(user),
    password: decode(password.join(':')),
    host: places.map((place) => decode(place?.[1] ?? place?.[2] ?? '')).join(),
    port: places.some((place) => place?.[3]) ? places.map((place) => place?.[3] ?? '').join() : '',
    dbname: decode(database),
  };
  let afterPassword = false;
  for (const [name, value] of pairs.map(readPair)) {
    if (!parameterOf(name)) {
      const mayBeSecret = afterPassword || !/^\w{1,40}$/.test(name);
      const fault = `has ${mayBeSecret ? 'a parameter that' : `the parameter ${name}, which`} is not supported`;
      if (UNSUPPORTED_NAME.test(name)) throw new InputError(fault);
      warnings.push(`${fault} and has no effect`);
      continue;
    }
    afterPassword = name.endsWith('password');
    found[name] = value;
  }
  return Object.fromEntries(Object.entries(found).filter(([, value]) => value !== ''));
}

function hostsOf({ host = '', port = '' }: Parameters): Host[] {
  const [names, ports] = [host.split(','), port.split(',')];
  if (ports.length > 1 && ports.length !== names.length) throw new InputError('needs one port, or one for each host');
  return names.map((name, index) => {
    const number = Number((ports[index] ?? ports[0]) || 5432);
    if (!Number.isInteger(number) || number < 1 || number > 65_535)
      throw new InputError('has a port that is not valid');
    return { host: name || 'localhost', port: number };
  });
}

const namesCertificate = ({ sslrootcert, sslcert, sslkey }: Parameters) => Boolean(sslrootcert ?? sslcert ?? sslkey);

function sslModeOf(given: Parameters, env: NodeJS.ProcessEnv) {
  const { sslmode, ssl, sslnegotiation } = given;
  if (sslmode) return sslmode;
  if (ssl) return ssl === 'no-verify' ? ssl : ssl === 'true' || ssl === '1' ? 'verify-full' : 'disable';
  // Whoever names a certificate in the URL does not mean to fall back on plain text.
  if (namesCertificate(given) || sslnegotiation === 'direct') return env.PGSSLMODE || 'verify-full';
  return env.PGSSLMODE || (env.PGSSLROOTCERT === 'system' ? 'verify-full' : 'prefer');
}

/** node-postgres takes these modes for verify-full, so whoever wrote one may count on a check that libpq does not make. */
function tlsWarnings(given: Parameters, sslmode: string, env: NodeJS.ProcessEnv): string[] {
  const isAsked =
    Boolean(given.sslmode ?? env.PGSSLMODE) && ['allow', 'prefer', 'require', 'verify-ca'].includes(sslmode);
  const isOverruled = !given.sslmode && namesCertificate(given) && sslmode !== 'verify-full';
  if (given.uselibpqcompat === 'true' || !(isAsked || isOverruled)) return [];
  const lack = sslmode === 'verify-ca' ? "the server's name" : 'who the server is';
  return [
    `has sslmode=${sslmode}, which does not check ${lack}; use sslmode=verify-full, or accept that with uselibpqcompat=true`,
  ];
}

/** One of the URL's time-outs in milliseconds. Undefined for none, and for 0. */
export function millisOf(duration = ''): number | undefined {
  const [, count, unit = 'ms'] = DURATION.exec(duration) ?? [];
  return Math.min(Number(count) * (UNIT_MS[unit] ?? 1), 2 ** 31 - 1) || undefined;
}

function checkCombination({ require_auth, sslmode = '', sslrootcert, sslnegotiation, channel_binding }: Parameters) {
  const methods = require_auth?.split(',') ?? [];
  const negated = methods.filter((method) => method.startsWith('!')).length;
  if ((negated && negated < methods.length) || methods.some((it) => !AUTH_METHODS.includes(it.replace(/^!/, '')))) {
    throw new InputError(`require_auth must list some of ${listed(AUTH_METHODS)}, all with a ! or all without`);
  }
  if (sslrootcert === 'system' && sslmode !== 'verify-full') {
    throw new InputError('sslrootcert=system needs sslmode=verify-full');
  }
  if (sslnegotiation === 'direct' && ['disable', 'allow', 'prefer'].includes(sslmode)) {
    throw new InputError('sslnegotiation=direct needs sslmode=require or stricter');
  }
  if (channel_binding === 'require' && sslmode === 'disable') {
    throw new InputError('channel_binding=require needs TLS, which sslmode=disable turns off');
  }
}

/** An InputError's message goes on from the word "url". */
export function parseUrl(url: string, env = process.env): Target {
  const warnings: string[] = [];
  const given = readUrl(url, warnings);
  const unsupported = UNSUPPORTED_ENV.find((name) => env[name]);
  if (unsupported) throw new InputError(`cannot follow ${unsupported}, which is set in the environment; unset it`);
  const found: Record<string, string | undefined> = { ...given, sslmode: sslModeOf(given, env) };
  for (const [name, { env: variable, values, isTuning }] of Object.entries<Parameter>(PARAMETERS)) {
    const value = (found[name] ??= (variable && env[variable]) || undefined);
    if (value === undefined || !values || (values instanceof RegExp ? values.test(value) : values.includes(value))) {
      continue;
    }
    const label = name in given ? name : `${name}, from ${variable ?? ''},`;
    const fault = `${label} must be ${values instanceof RegExp ? 'a whole number' : listed(values, 'or')}`;
    if (!isTuning) throw new InputError(fault);
    warnings.push(`${fault}, so it has no effect`);
    found[name] = undefined;
  }
  checkCombination(found);
  warnings.push(...tlsWarnings(given, found.sslmode ?? '', env));
  return { ...found, hosts: hostsOf(found), warnings };
}

/** The URL with its paths resolved, and with the keys that the configuration has beside it. It checks nothing. */
export function completeUrl(url: string, keys: Parameters, resolvePath: (path: string) => string): string {
  const resolved = url.replace(/(?<=[?&])(\w+)=([^&#]+)/g, (pair, name: string, value: string) =>
    parameterOf(name)?.isPath && value !== 'system'
      ? `${name}=${encodeURIComponent(resolvePath(decodeValue(value)))}`
      : pair,
  );
  const added = Object.entries<string | undefined>(keys).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${encodeURIComponent(value)}`,
  );
  return added.length ? `${resolved}${url.includes('?') ? '&' : '?'}${added.join('&')}` : resolved;
}

/** Without the password and the parameters, which may hold one. Undefined if it is not clear where the password is. */
export function describeUrl(url: string): string | undefined {
  try {
    const { login, hosts, database } = split(url);
    if (/:(?!\d*(,|$))/.test(hosts.replace(/\[[^\]]*\]/g, ''))) return undefined;
    const user = login.replace(/:.*/s, '');
    return `${url.slice(0, url.indexOf('//'))}//${user && `${user}@`}${hosts}${database && `/${database}`}`;
  } catch {
    return undefined;
  }
}
