import { listed, quoted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { CONNECTION_TYPES } from '../connection-types.js';
import { fieldNamed, unknownFieldMessage } from './field-names.js';
import { FIELDS, WHERE, type FieldName, type Kind, type KindValues, type Lock, type Where } from '../fields.js';
import type { DateOrder } from './date-order.js';
import { canonicalInstant } from './instant.js';
import { connectionTypeNamed } from './connection-words.js';
import { secondsIn } from './durations.js';
import { maskStatement } from '../statement.js';

export interface ValueOptions {
  /** For instants that carry no zone. */
  timezone?: string;
  dateOrder?: DateOrder;
  onUnknownField?: (name: string, message: string) => void;
  /** A count was written with K, M or G. */
  onAbbreviated?: (field: FieldName, message: string) => void;
  onUndecodable?: (field: FieldName, message: string) => void;
}

export const LOCK_PARTS = ['database', 'space', 'table', 'mode', 'duration'] as const satisfies (keyof Lock)[];

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Not present, not applicable, not calculated: what Db2's reports print in place of a value. */
export const isNoValue = (value: unknown): boolean =>
  value === undefined || value === null || (typeof value === 'string' && /^N\/[PAC] *$/.test(value));

export function describe(value: unknown): string {
  if (typeof value === 'string') return quoted(value);
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  return Array.isArray(value) ? 'a list' : isRecord(value) ? 'an object' : 'null';
}

function refuse(value: unknown, cause: string): never {
  throw new InputError(`${describe(value)} ${cause}`);
}

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

function readAmount(value: unknown): number {
  const amount = typeof value === 'string' && DECIMAL.test(value.trim()) ? Number(value) : value;
  if (typeof amount !== 'number' || Number.isNaN(amount)) return refuse(value, 'is not a number');
  if (amount < 0) refuse(value, 'is negative');
  if (amount > Number.MAX_SAFE_INTEGER) refuse(value, 'is too large');
  return Math.abs(amount);
}

function readCount(value: unknown): number {
  const count = readAmount(value);
  return Number.isInteger(count) ? count : refuse(value, 'is not a whole number');
}

function readSeconds(value: unknown): number {
  if (typeof value !== 'string' || DECIMAL.test(value.trim())) return readAmount(value);
  const seconds = secondsIn(value);
  if (seconds === undefined && !value.includes(':')) return readAmount(value);
  if (seconds === undefined)
    return refuse(value, 'is not a time that can be read in one way; write seconds, or hh:mm:ss');
  // PostgreSQL's now() - query_start is just below 0 for a statement that began while the view was being read.
  if (seconds <= -1) refuse(value, 'is negative');
  return seconds > Number.MAX_SAFE_INTEGER ? refuse(value, 'is too large') : Math.max(seconds, 0);
}

function readText(value: unknown): string {
  if (typeof value === 'string') return value;
  const exact = typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  return exact ? String(value) : refuse(value, 'is not text');
}

/** Its error does not quote the value. */
function readStatement(value: unknown): string | undefined {
  if (typeof value !== 'string') throw new InputError('is not text');
  return maskStatement(value, 'unknown');
}

const wordOf = (value: unknown) => (typeof value === 'string' ? value : describe(value)).trim().toUpperCase();

const FLAGS = new Map([
  ...['TRUE', 'YES', 'Y', 'T', '1'].map((word) => [word, true] as const),
  ...['FALSE', 'NO', 'N', 'F', '0'].map((word) => [word, false] as const),
]);

export const readFlag = (value: unknown): boolean => FLAGS.get(wordOf(value)) ?? refuse(value, 'is not true or false');

const PLACES = new Map<string, Where>([...WHERE.map((where) => [where, where] as const), ['IDL', 'IDLE']]);

function readPools(value: unknown): Record<string, number> {
  if (!isRecord(value)) return refuse(value, 'is not an object of counts by buffer pool, such as {"0":120}');
  const known = Object.entries(value).filter(([, count]) => !isNoValue(count));
  return Object.fromEntries(known.map(([pool, count]) => [pool, readCount(count)]));
}

function readLock(value: unknown, { onUnknownField }: ValueOptions): Lock {
  if (!isRecord(value)) return refuse(value, `is not an object with ${listed(LOCK_PARTS, 'or')}`);
  const lock: Lock = {};
  for (const [name, text] of Object.entries(value)) {
    const part = LOCK_PARTS.find((known) => known === name.toLowerCase());
    if (!part) onUnknownField?.(`locks.${name}`, `in locks, ${unknownFieldMessage(name, LOCK_PARTS)}`);
    else if (!isNoValue(text)) lock[part] = readText(text);
  }
  return lock;
}

const readConnectionType = (value: unknown) =>
  connectionTypeNamed(wordOf(value)) ??
  refuse(value, `is not a code from 1 to 12, or ${listed(Object.keys(CONNECTION_TYPES), 'or')}`);

const readFieldName = (value: unknown) => fieldNamed(readText(value)) ?? refuse(value, 'is not the name of a field');

/** A single value stands for a list of one. */
const listOf =
  <Item>(read: (value: unknown) => Item) =>
  (value: unknown): Item[] =>
    Array.from(Array.isArray(value) ? value : [value], read);

const READERS: { [K in Kind]: (value: unknown, options: ValueOptions) => KindValues[K] | undefined } = {
  token: readCount,
  count: readCount,
  level: readCount,
  time: readSeconds,
  duration: readSeconds,
  text: readText,
  sqlText: readStatement,
  flag: readFlag,
  pools: readPools,
  instant: (value, { timezone, dateOrder }) => canonicalInstant(readText(value), timezone, dateOrder),
  where: (value) => PLACES.get(wordOf(value)) ?? refuse(value, `is not ${listed(WHERE, 'or')}`),
  connectionType: readConnectionType,
  connectionTypes: listOf(readConnectionType),
  fieldNames: listOf(readFieldName),
  tokens: listOf(readCount),
  locks: (value, options) =>
    Array.isArray(value)
      ? Array.from(value, (lock) => readLock(lock, options))
      : refuse(value, 'is not a list of locks'),
};

/** A field's value in canonical form, or undefined when it is unknown. An impossible one throws with the cause. */
export function readValue(field: FieldName, value: unknown, options: ValueOptions): KindValues[Kind] | undefined {
  const { kind } = FIELDS[field];
  if (isNoValue(value)) return undefined;
  if (kind !== 'text' && typeof value === 'string' && (!value.trim() || isNoValue(wordOf(value)))) return undefined;
  const read = READERS[kind](value, options);
  // Status codes are compared exactly, and a padded "D " must still mean that the thread is ending. A blank one is unknown.
  if (field === 'status' && read !== '' && wordOf(read).length <= 2) return wordOf(read) || undefined;
  return field === 'parentToken' && read === 0 ? undefined : read;
}
