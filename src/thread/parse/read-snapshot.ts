import { isDeepStrictEqual } from 'node:util';
import { formatCount } from '../../text/format.js';
import { InputError, TooLarge } from '../../text/input-error.js';
import { isCanonicalThread, isCanonicalValue, withFields } from './canonical-thread.js';
import { fieldNamed, unknownFieldMessage } from './field-names.js';
import { describe, isRecord, readFlag, readValue, type ValueOptions } from './field-values.js';
import { FIELD_NAMES, type FieldName } from '../fields.js';
import { parseInstant } from './instant.js';
import { MAX_SNAPSHOT_THREADS, type Snapshot, type Thread } from '../thread.js';
import { markUndecodable, markUnknown } from './unknown-fields.js';

export interface ReadOptions extends ValueOptions {
  /**
   * For a live source, where one bad thread must not fail the whole snapshot: a bad value is reported here, and
   * is listed in the thread's `unknown` or left out.
   */
  onOddValue?: (message: string) => void;
}

export const ENVELOPE = ['ssid', 'at', 'threads', 'complete', 'messages'] as const;

export const TOO_MANY_THREADS = `the snapshot has over ${formatCount(MAX_SNAPSHOT_THREADS)} threads, which is the limit`;

const MAX_UNKNOWN_FIELDS = 100;

/** Prefixes an InputError from `read` with the place where it happened. */
export function readingAt<T>(place: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof InputError ? new InputError(`${place}: ${error.message}`) : error;
  }
}

export function readSsid(value: unknown): string {
  const ssid = typeof value === 'string' ? value.trim() : '';
  if (/^[A-Za-z0-9@#$_.-]{1,64}$/.test(ssid)) return ssid.toUpperCase();
  throw new InputError(`${describe(value)} is not a subsystem name of 1 to 64 letters, digits and @ # $ _ . -`);
}

export function readMessages(value: unknown): string[] {
  if (Array.isArray(value) && value.every((line) => typeof line === 'string')) return value;
  throw new InputError('must be a list of lines of text');
}

/** If one of these fields is unreadable, the thread's protections are unknown, so it is taken as protected. */
const protects = (field: FieldName) => field === 'protected' || field === 'unknown' || field === 'unproven';

class ThreadReader {
  private readonly unknown = new Set<string>();
  private readonly options: ReadOptions;

  constructor(private readonly given: ReadOptions) {
    this.options = { ...given, onUnknownField: (name, message) => this.unknownField(name, message) };
  }

  read(raw: unknown, label: string): Thread | undefined {
    if (!isRecord(raw)) {
      this.odd(`${label} is ${describe(raw)}, not an object`, 'left out');
      return undefined;
    }
    const { values, faults } = this.readFields(raw);
    if (values.token === undefined || faults.has('token')) {
      const fault = faults.get('token');
      this.odd(fault ? `${label}: ${fault}` : `${label} has no token`, 'left out');
      return undefined;
    }
    for (const [field, fault] of faults) {
      this.odd(`thread ${values.token}: ${fault}`, protects(field) ? 'taken as protected' : 'taken as unknown');
      Reflect.deleteProperty(values, field);
    }
    const dropped = [...faults.keys()];
    if (dropped.some(protects)) values.protected = true;
    markUnknown(
      values,
      dropped.filter((field) => !protects(field) && field !== 'possibleTypes'),
    );
    const { onOddValue, onUndecodable } = this.options;
    markUndecodable(
      values,
      onOddValue ? (_, message) => onOddValue(`thread ${values.token}: ${message}`) : onUndecodable,
    );
    return values as Thread;
  }

  odd(fault: string, consequence: string): void {
    if (!this.options.onOddValue) throw new InputError(fault);
    this.options.onOddValue(`${fault}; ${consequence}`);
  }

  private readFields(raw: Record<string, unknown>) {
    const fields: FieldName[] = [];
    const values: unknown[] = [];
    const faults = new Map<FieldName, string>();
    for (const name in raw) {
      const field = fieldNamed(name);
      if (!field) {
        this.unknownField(name);
        continue;
      }
      try {
        const given = raw[name];
        const value = isCanonicalValue(field, given) ? given : readValue(field, given, this.options);
        if (value === undefined) continue;
        const earlier = fields.indexOf(field);
        if (earlier >= 0 && !isDeepStrictEqual(values[earlier], value)) {
          throw new InputError('is given twice, with different values');
        }
        fields.push(field);
        values.push(value);
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        faults.set(field, `${name === field ? field : `${field} (${describe(name)})`}: ${error.message}`);
      }
    }
    return { values: withFields(fields, values), faults };
  }

  private unknownField(name: string, message?: string): void {
    if (this.unknown.has(name) || this.unknown.size >= MAX_UNKNOWN_FIELDS) return;
    this.unknown.add(name);
    this.given.onUnknownField?.(name, message ?? unknownFieldMessage(name));
  }
}

/** One thread, which may be `raw` itself. With `onOddValue`, one that has no usable token gives undefined. */
export function readThread(raw: unknown, options?: ValueOptions & { onOddValue?: undefined }): Thread;
export function readThread(raw: unknown, options: ReadOptions): Thread | undefined;
export function readThread(raw: unknown, options: ReadOptions = {}): Thread | undefined {
  return isCanonicalThread(raw) ? raw : new ThreadReader(options).read(raw, 'the thread');
}

/** The tokens that occur more than once, except 0: Db2 gives that to every connection that has no thread. */
export function duplicateTokens(threads: readonly Thread[]): Set<number> {
  // Sorting these is several times faster than putting them in a set.
  const tokens = new Float64Array(threads.length);
  threads.forEach(({ token }, index) => (tokens[index] = token));
  tokens.sort();
  const duplicates = new Set<number>();
  for (let i = 1; i < tokens.length; i++) if (tokens[i] === tokens[i - 1]) duplicates.add(tokens[i] ?? 0);
  duplicates.delete(0);
  return duplicates;
}

/** Spares the full read for a thread whose statement is all that needs one. */
function readBesideStatement(row: unknown): Thread | undefined {
  if (!isRecord(row) || typeof row.statement !== 'string' || !isCanonicalThread(row, 'statement')) return undefined;
  const statement = readValue('statement', row.statement, {}) as string | undefined;
  return statement === undefined ? undefined : { ...row, statement };
}

function readThreads(rows: unknown[], options: ReadOptions): Thread[] {
  const reader = new ThreadReader(options);
  const threads = new Array<Thread>(rows.length);
  let count = 0;
  for (let i = 0; i < rows.length; i++) {
    const row = rows[i];
    const thread = isCanonicalThread(row) ? row : (readBesideStatement(row) ?? reader.read(row, `threads[${i}]`));
    if (thread) threads[count++] = thread;
  }
  threads.length = count;
  const duplicates = duplicateTokens(threads);
  for (const token of duplicates) reader.odd(`thread ${token}: token: duplicate in this snapshot`, 'all are left out');
  return duplicates.size ? threads.filter(({ token }) => !duplicates.has(token)) : threads;
}

function readEnvelope(raw: unknown, options: ReadOptions): Partial<Record<(typeof ENVELOPE)[number], unknown>> {
  if (!isRecord(raw)) throw new InputError(`a snapshot is an object with ssid, at and threads, not ${describe(raw)}`);
  const envelope = new Map<string, unknown>();
  let unknown = 0;
  for (const [name, value] of Object.entries(raw)) {
    const key = ENVELOPE.find((known) => known === name.toLowerCase());
    if (key && envelope.has(key)) throw new InputError(`${key} is given twice`);
    if (key && value !== null && value !== undefined) envelope.set(key, value);
    if (key || ++unknown > MAX_UNKNOWN_FIELDS) continue;
    // Refused from a live source: with `complete` misspelt, every thread that the snapshot lacks would count as ended.
    if (options.onOddValue) throw new InputError(unknownFieldMessage(name, ENVELOPE));
    options.onUnknownField?.(name, unknownFieldMessage(name, ENVELOPE));
  }
  return Object.fromEntries(envelope);
}

function readAt(value: unknown, { timezone, dateOrder }: ValueOptions): number {
  if (typeof value === 'string' || typeof value === 'number') return parseInstant(String(value), timezone, dateOrder);
  throw new InputError(`${describe(value)} is not a date and time`);
}

/**
 * Checks a snapshot that came from outside and puts it in canonical form, reusing what it can of `raw`. A malformed
 * envelope always throws an InputError; so does a bad thread, unless there is `onOddValue`.
 */
export function readSnapshot(raw: unknown, options: ReadOptions = {}): Snapshot {
  const { ssid, at, threads, complete = true, messages } = readEnvelope(raw, options);
  for (const [name, value] of Object.entries({ ssid, at, threads })) {
    if (value === undefined) throw new InputError(`the snapshot has no ${name}`);
  }
  if (!Array.isArray(threads)) throw new InputError(`threads: ${describe(threads)} is not a list`);
  if (threads.length > MAX_SNAPSHOT_THREADS) throw new TooLarge(TOO_MANY_THREADS);
  const snapshot: Snapshot = {
    ssid: readingAt('ssid', () => readSsid(ssid)),
    at: readingAt('at', () => readAt(at, options)),
    complete: readingAt('complete', () => readFlag(complete)),
    ...(messages !== undefined && { messages: readingAt('messages', () => readMessages(messages)) }),
    threads: readThreads(threads, options),
  };
  if (snapshot.threads.length < threads.length) snapshot.complete = false;
  return snapshot;
}

/** A recording's line, without its line end. */
export function snapshotToJson({ ssid, at, complete, messages, threads }: Snapshot): string {
  return JSON.stringify({
    ssid,
    at: new Date(at).toISOString(),
    ...(!complete && { complete }),
    ...(messages?.length && { messages }),
    threads,
  });
}

/** A copy whose fields follow the table's order, so that equal threads give equal JSON. */
export function inFieldOrder(thread: Thread): Thread {
  const names = FIELD_NAMES.filter((name) => thread[name] !== undefined);
  return withFields(
    names,
    names.map((name) => thread[name]),
  ) as Thread;
}
