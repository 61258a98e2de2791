import type { FieldName, NumberField } from './fields.js';
import { cannotTell, isInactive, isWaiting, type Thread } from './thread.js';

// The table of what a threshold can measure. The compiler, the engine, `explain` and the schemas all read it.

/** Over what span a threshold measures, by its operand's prefix, with the word that starts its reason. */
export const SCOPES = { MAX: 'LOT', UOW: 'UOW', IMAX: 'IMAX', IMIN: 'IMIN', IDLE: 'IDLE' } as const;
export type Scope = keyof typeof SCOPES;

/** What the engine knows of a thread at one wakeup. */
export interface ThreadAtWakeup {
  thread: Thread;
  at: number;
  /** Since when it has been outside Db2 with its SQL count and getpages standing still. */
  stillSince: number | undefined;
}

export interface LockGraph {
  /** How many threads wait on this one, directly or down a chain. With `only`, how many of those pass that test. */
  on(token: number, only?: (waiter: Thread) => boolean): number;
}

interface Row {
  /** For people: "CPU time". */
  label: string;
  unit: 'seconds' | 'count' | 'bytes';
  scopes: readonly Scope[];
  /** Its amount is their sum. */
  fields: readonly NumberField[];
  /** Stands for the sum where a source gives it. */
  total?: NumberField;
  /** Added under ADD_ZIIP_DATA(YES). */
  ziip?: NumberField;
  /** It grows while a thread stands still: an `age` at every moment, a `wait` perhaps. */
  whileStopped?: 'age' | 'wait';
  /** Waiting for a lock can alone violate it: it measures the thread's `age`, or the `wait` itself. */
  inLockWait?: 'age' | 'wait';
}

/** It only grows, so a scope other than MAX reads the difference from a baseline. */
export interface Counter extends Row {
  kind: 'counter';
  /** A field that gives its UOW_ value directly. */
  inUnit?: NumberField;
}

/** It goes up and down, so every scope reads it as it stands. */
export interface Level extends Row {
  kind: 'level';
  read: (seen: ThreadAtWakeup, scope: Scope, locks: LockGraph) => number | undefined;
  /** A source must give one field of each list. */
  needs: (scope: Scope) => FieldName[][];
  /** Why it does not apply to the thread in its present state. */
  whyNot?: (thread: Thread) => string | undefined;
}

export type Measure = Counter | Level;

const MAXIMA = ['MAX', 'UOW', 'IMAX'] as const;
const EVERY_SCOPE = [...MAXIMA, 'IMIN'] as const;

const counterIn =
  (unit: Row['unit']) =>
  (label: string, fields: NumberField[], scopes: readonly Scope[], more?: Partial<Counter>): Counter => ({
    ...{ kind: 'counter', label, unit, fields, scopes },
    ...more,
  });
const time = counterIn('seconds');
const count = counterIn('count');
const size = counterIn('bytes');

/** Without a `read` of its own, a level is the value of its one field. */
function level(label: string, field: NumberField | undefined, scopes: readonly Scope[], more?: Partial<Level>): Level {
  const fields = field ? [field] : [];
  const read = ({ thread }: ThreadAtWakeup) => field && thread[field];
  return { kind: 'level', label, unit: 'count', fields, scopes, read, needs: () => [fields], ...more };
}

const QUERIES: NumberField[] = ['selects', 'opens', 'fetches', 'closes'];
const CHANGES: NumberField[] = ['inserts', 'updates', 'deletes'];
const STATEMENTS: NumberField[] = [...QUERIES, ...CHANGES, 'prepares', 'describes'];

function whyNotIdle(thread: Thread): string | undefined {
  const { where, pageLocks, locks, uowElapsed } = thread;
  if (isWaiting(thread)) return 'the thread is waiting for a lock';
  const isBetweenStatements =
    (where === 'PGM' || where === 'COM') && (!!pageLocks || !!locks?.length || uowElapsed !== undefined);
  return isBetweenStatements ? undefined : 'the thread is in Db2, or has no unit of work open';
}

/** Every threshold operand is a scope and one of these: MAX_CPU, UOW_GETPAGES, IDLE_LASTMSG. */
export const MEASURES = {
  ELAPSED: time('elapsed time', ['elapsed'], MAXIMA, { inUnit: 'uowElapsed', whileStopped: 'age', inLockWait: 'age' }),
  CPU: time('CPU time', ['cpu'], EVERY_SCOPE, { ziip: 'ziipCpu' }),
  SRB: time('SRB time', ['srb'], EVERY_SCOPE),
  DB2_ELAPSED: time('elapsed time in Db2', ['db2Elapsed'], EVERY_SCOPE, { whileStopped: 'wait', inLockWait: 'age' }),
  DB2_CPU: time('CPU time in Db2', ['db2Cpu'], EVERY_SCOPE, { ziip: 'db2ZiipCpu' }),
  IO_WAIT: time('I/O wait', ['ioWait'], MAXIMA, { whileStopped: 'wait' }),
  LOCK_WAIT: time('lock wait', ['lockWait'], MAXIMA, { whileStopped: 'wait', inLockWait: 'wait' }),
  GETPAGES: count('getpages', ['getpages'], EVERY_SCOPE),
  SQL: count('SQL statements', STATEMENTS, EVERY_SCOPE, { total: 'sql' }),
  QUERY: count('query statements', QUERIES, EVERY_SCOPE),
  FETCH: count('FETCH statements', ['fetches'], EVERY_SCOPE),
  CHANGES: count('changing statements', CHANGES, EVERY_SCOPE),
  QUERIED: count('queries and rows fetched', ['selects', 'opens', 'rowsFetched', 'closes'], EVERY_SCOPE),
  FETCHED: count('rows fetched', ['rowsFetched'], EVERY_SCOPE),
  CHANGED: count('rows changed', ['rowsInserted', 'rowsUpdated', 'rowsDeleted'], EVERY_SCOPE),
  ROWS_READ: count('rows read', ['rowsRead'], EVERY_SCOPE),
  LOG_RECORDS: count('log records', ['logRecords'], MAXIMA, { inUnit: 'uowLogRecords' }),
  LOG_BYTES: size('log written', ['logBytes'], MAXIMA, { inUnit: 'uowLogBytes' }),
  COMMIT: count('commits', ['commits'], ['IMIN']),
  DEADLOCKS: count('deadlocks', ['deadlocks'], MAXIMA, { inLockWait: 'wait' }),
  SUSPENDS: count('lock suspensions', ['suspends'], MAXIMA, { inLockWait: 'wait' }),
  TIMEOUTS: count('lock timeouts', ['timeouts'], MAXIMA, { inLockWait: 'wait' }),
  ESCALATIONS_SHARED: count('shared lock escalations', ['escalationsShared'], MAXIMA),
  ESCALATIONS_EXCLUSIVE: count('exclusive lock escalations', ['escalationsExclusive'], MAXIMA),
  PAGE_LOCKS: level('page locks held', 'pageLocks', MAXIMA, {
    read: ({ thread: { pageLocks, peakPageLocks } }, scope) =>
      scope === 'MAX' && peakPageLocks !== undefined ? Math.max(peakPageLocks, pageLocks ?? 0) : pageLocks,
    needs: (scope) => [scope === 'MAX' ? ['pageLocks', 'peakPageLocks'] : ['pageLocks']],
  }),
  WORKFILE: level('work file space held', 'workfileBytes', ['MAX'], { unit: 'bytes' }),
  LASTMSG: level('time since the last message', 'idle', ['IDLE'], {
    unit: 'seconds',
    whileStopped: 'age',
    inLockWait: 'age',
    whyNot: (thread) => (isInactive(thread) ? undefined : 'the thread is not inactive'),
  }),
  IDLE: level('idle time inside a unit of work', 'idle', ['UOW'], {
    unit: 'seconds',
    whileStopped: 'age',
    inLockWait: 'age',
    whyNot: whyNotIdle,
    read: ({ thread, at, stillSince }) =>
      thread.idle ?? (stillSince === undefined ? undefined : (at - stillSince) / 1000),
    needs: () => [['where'], ['pageLocks', 'locks', 'uowElapsed'], ['idle', 'sql', 'getpages', ...STATEMENTS]],
  }),
  WAITERS: level('threads waiting on it', undefined, ['MAX'], {
    // A thread that waits for a lock is a victim, whoever waits for it in turn.
    whyNot: (thread) =>
      isWaiting(thread) || cannotTell(thread, 'blockedBy') ? 'the thread is waiting itself' : undefined,
    read: ({ thread }, _, locks) => locks.on(thread.token),
    needs: () => [['blockedBy']],
  }),
  // Its value is a thread's rank by age among those that one policy selects, which only the engine knows.
  THREADS: level('rank by age in its group', undefined, ['MAX'], { needs: () => [['elapsed']] }),
} as const satisfies Record<string, Measure>;

export type MeasureName = keyof typeof MEASURES;

export const MEASURE_NAMES = Object.keys(MEASURES) as MeasureName[];

/** The fields that a measure's amount may be read from. */
export const partsOf = ({ total, fields }: Measure): NumberField[] => [...(total ? [total] : []), ...fields];
