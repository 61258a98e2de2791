import { nameOfPath, type Path } from '../text/checked-yaml.js';
import type { SettingsFault } from '../text/settings-schema.js';

/** The keys whose values are paths or names, which messages and the status repeat. */
const REPEATED_KEYS = new Set(['policy', 'store', 'ca', 'cert', 'key', 'command', 'exportTo', 'host']);

const URL_START = /^[a-z][a-z\d+.-]+:\/\//i;
const CONNECTION_STRING = /(^|[\s;?&])(host|server|dbname|database|user|uid|password|pwd) ?=|:\/\/|:[^\\]*@[^\\]/i;
const NAMES_A_SECRET = /(password|passphrase|pwd|secret|token) ?[=:]/i;

function faultOf(key: string, value: string): string | undefined {
  if (/-----BEGIN|[\r\n]/.test(value)) return 'takes one line, such as the path of a file, and not what the file holds';
  if (key === 'store' && URL_START.test(value)) {
    const afterUser = value.split('?')[0]?.replace(/^.*@/, '') ?? '';
    return NAMES_A_SECRET.test(afterUser) ? "is not a valid URL; its parameters must follow a '?'" : undefined;
  }
  if (key === 'store' && CONNECTION_STRING.test(value))
    return 'must be the path of a SQLite file, or a URL such as postgres://user@host:5432/database';
  return NAMES_A_SECRET.test(value) ? 'seems to run on into another key; check the commas and indentation' : undefined;
}

/** Refuses values that would bring a secret into a message, such as a key's text or a connection string for a path. */
export function misplacedSecretFaults(value: unknown, path: Path = []): SettingsFault[] {
  const key = path.join('.') === 'store.url' ? 'store' : String(path.at(-1));
  if (typeof value === 'string') {
    const cause = REPEATED_KEYS.has(key) && faultOf(key, value);
    return cause ? [{ path, message: `${nameOfPath(path)} ${cause}` }] : [];
  }
  // The names in these maps are the user's own.
  if (typeof value !== 'object' || !value || ['env', 'headers', 'labels'].includes(key)) return [];
  return Object.entries(value).flatMap(([name, child]) =>
    misplacedSecretFaults(child, [...path, Array.isArray(value) ? Number(name) : name]),
  );
}
