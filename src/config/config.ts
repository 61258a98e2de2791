import { closeSync, openSync, readSync } from 'node:fs';
import { BlockList, isIP } from 'node:net';
import { dirname, resolve } from 'node:path';
import Type from 'typebox';
import { exitSettingsFaults } from '../exits/settings.js';
import { notifySettingsFaults } from '../notify/settings.js';
import type { Mode } from '../policy/ruleset.js';
import { completeUrl } from '../sources/postgres/client/url.js';
import { SOURCE_TYPES } from '../sources/registry.js';
import type { SourceType } from '../sources/source.js';
import { readCheckedYaml, type Path } from '../text/checked-yaml.js';
import { decodeText } from '../text/encoding.js';
import type { SettingsFault } from '../text/settings-schema.js';
import { listed } from '../text/format.js';
import { fileError, InputError } from '../text/input-error.js';
import { decodeYaml } from '../text/yaml-text.js';
import { misplacedSecretFaults } from './misplaced-secrets.js';
import { configSchema, DEFAULT_HOST, DEFAULT_PORT, DEFAULT_STORE, LOG_LEVELS, MODES } from './schema.js';
import { StoreSetting, type Settings } from './schema.js';

const MAX_FILE_BYTES = 1024 * 1024;

/** The configuration file with the environment and the flags laid over it, and its paths resolved. */
export interface Config {
  settings: Settings;
  policy: string;
  store: string;
  mode: Mode | undefined;
  host: string;
  port: number;
  logLevel: (typeof LOG_LEVELS)[number] | undefined;
  sourceTypes: readonly SourceType[];
  /** The file itself and those that it read secrets from. */
  secretFiles: string[];
  resolvePath: (path: string) => string;
  /** "file:line:column" */
  placeOf: (path: Path) => string;
}

export interface Overrides {
  mode?: string;
  host?: string;
  port?: number;
  /** Default: the process's. */
  env?: NodeJS.ProcessEnv;
  /** Offered beside the built-in ones. */
  sourceTypes?: readonly SourceType[];
}

/** It reads no more than the limit, whatever the path leads to. */
export function readSmallFile(path: string): Buffer {
  const buffer = Buffer.allocUnsafe(MAX_FILE_BYTES + 1);
  let size = 0;
  try {
    const file = openSync(path, 'r');
    try {
      for (let read = 1; read > 0 && size < buffer.length; size += read) {
        read = readSync(file, buffer, size, buffer.length - size, null);
      }
    } finally {
      closeSync(file);
    }
  } catch (error) {
    throw fileError(path, error);
  }
  if (size > MAX_FILE_BYTES) throw new InputError(`${path}: the file is over the limit of 1 MiB`);
  return buffer.subarray(0, size);
}

/** Warnings go to standard error, because the log is not open yet. */
const readYamlText = (path: string) => decodeYaml(readSmallFile(path), path, (message) => console.error(message));

/** `${NAME}` and `${file:PATH}`; `$${` stands for `${`. What they supply is not expanded again. */
function expander(folder: string, env: NodeJS.ProcessEnv, filesRead: string[]): (scalar: string) => string {
  return (scalar) =>
    scalar.replace(/\$\$\{|\$\{([^}]*)(\}?)/g, (whole, name: string | undefined, closer: string) => {
      if (name === undefined) return whole.slice(1);
      if (closer && name.startsWith('file:')) {
        const path = resolve(folder, name.slice('file:'.length));
        filesRead.push(path);
        return decodeText(readSmallFile(path)).replace(/[\r\n]+$/, '');
      }
      if (!closer || !/^[A-Za-z_]\w*$/.test(name)) {
        throw new Error('${ must start ${NAME} or ${file:PATH}; write $${ for the characters themselves');
      }
      const value = Object.hasOwn(env, name) ? env[name] : undefined;
      if (value === undefined) throw new Error(`the environment variable ${name} is not set`);
      return value;
    });
}

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

export const isLoopback = (host: string): boolean =>
  host.toLowerCase() === 'localhost' || (isIP(host) > 0 && LOOPBACK.check(host, isIP(host) === 6 ? 'ipv6' : 'ipv4'));

function choiceFrom<Choice extends string>(env: NodeJS.ProcessEnv, name: string, choices: readonly Choice[]) {
  const value = env[name]?.trim().toLowerCase();
  if (!value) return undefined;
  const choice = choices.find((candidate) => candidate === value);
  if (!choice) throw new InputError(`${name}: must be ${listed(choices, 'or')}`);
  return choice;
}

function portFrom(env: NodeJS.ProcessEnv, name: string): number | undefined {
  const value = env[name]?.trim();
  if (!value) return undefined;
  if (!/^\d+$/.test(value) || Number(value) > 65_535) throw new InputError(`${name}: must be a port, 0 to 65535`);
  return Number(value);
}

function tokenFaults({ tokens = [] }: Settings, host: string): SettingsFault[] {
  if (!tokens.length && !isLoopback(host)) {
    const message = `listening on ${host} would let anyone cancel threads; add tokens, or listen on ${DEFAULT_HOST}`;
    return [{ path: ['http', 'host'], message }];
  }
  return tokens.flatMap((token, index) =>
    (['name', 'token'] as const).flatMap((key) => {
      const first = tokens.findIndex((other) => other[key] === token[key]);
      return first < index ? { path: ['tokens', index, key], message: `tokens[${first}] has the same ${key}` } : [];
    }),
  );
}

function locate(store: NonNullable<Settings['store']>, folder: string): string {
  const { url, password, schema }: Exclude<typeof store, string> = typeof store === 'string' ? { url: store } : store;
  if (!/^[a-z][a-z\d+.-]+:\/\//i.test(url)) {
    if (typeof store === 'string') return resolve(folder, store);
    throw new InputError('store.url must start with postgres://');
  }
  return completeUrl(url, { password, store_schema: schema }, (path) => resolve(folder, path));
}

function refuse(faults: SettingsFault[], placeOf: Config['placeOf']): void {
  if (faults.length) throw new InputError(faults.map((it) => `${placeOf(it.path)}: error: ${it.message}`).join('\n'));
}

/** `file` names the text in errors, and its folder is what paths are relative to. */
export function parseConfig(text: string, file: string, overrides: Overrides = {}): Config {
  const { env = process.env } = overrides;
  const folder = dirname(resolve(file));
  const secretFiles = [resolve(file)];
  const sourceTypes = [...SOURCE_TYPES, ...(overrides.sourceTypes ?? [])];
  const expand = expander(folder, env, secretFiles);
  const { value: settings, placeOf } = readCheckedYaml(text, file, configSchema(sourceTypes), expand);

  const mode = overrides.mode ?? choiceFrom(env, 'THREADWARDEN_MODE', MODES) ?? settings.mode;
  // An empty variable counts as one that is not set.
  const hosts = [overrides.host, env.THREADWARDEN_HTTP_HOST, settings.http?.host];
  const host = hosts.find(Boolean) ?? DEFAULT_HOST;
  refuse(misplacedSecretFaults(settings), placeOf);
  refuse([...tokenFaults(settings, host), ...notifySettingsFaults(settings), ...exitSettingsFaults(settings)], placeOf);
  return {
    settings,
    policy: resolve(folder, settings.policy),
    store: locate(settings.store ?? DEFAULT_STORE, folder),
    mode: mode === undefined ? undefined : mode.toUpperCase() === 'CANCEL' ? 'CANCEL' : 'WARN',
    host,
    port: overrides.port ?? portFrom(env, 'THREADWARDEN_HTTP_PORT') ?? settings.http?.port ?? DEFAULT_PORT,
    logLevel: choiceFrom(env, 'THREADWARDEN_LOG_LEVEL', LOG_LEVELS) ?? settings.log?.level,
    sourceTypes,
    secretFiles,
    resolvePath: (path) => resolve(folder, path),
    placeOf,
  };
}

export const loadConfig = (file: string, overrides?: Overrides): Config =>
  parseConfig(readYamlText(file), file, overrides);

/** Reads `store` alone, so that looking at the audit trail needs none of the daemon's other secrets. */
export function loadStoreLocation(file: string): string {
  const schema = Type.Object({ store: Type.Optional(StoreSetting) }, { additionalProperties: true });
  const { value, placeOf } = readCheckedYaml(readYamlText(file), file, schema);
  const folder = dirname(resolve(file));
  let { store = DEFAULT_STORE } = value;
  try {
    const expand = expander(folder, process.env, []);
    if (typeof store === 'string') store = expand(store);
    else {
      const { url, password, schema } = store;
      store = { url: expand(url), password: password && expand(password), schema: schema && expand(schema) };
    }
  } catch (error) {
    throw new InputError(`${placeOf(['store'])}: error: store: ${(error as Error).message}`);
  }
  refuse(misplacedSecretFaults({ store }), placeOf);
  return locate(store, folder);
}

/** `anyHost` stands in for an address that means all interfaces. */
export function urlOf({ host, settings }: Config, port: number, anyHost: string): string {
  const name = host === '0.0.0.0' || host === '::' ? anyHost : host;
  return `${settings.http?.tls ? 'https' : 'http'}://${name.includes(':') ? `[${name}]` : name}:${port}`;
}
