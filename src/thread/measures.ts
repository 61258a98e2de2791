import { GETTERS, type Getter } from './field-getters.js';
import type { NumberField } from './fields.js';
import type { Thread } from './thread.js';

/** Over what span a threshold measures, by its operand's prefix, with the word that starts its reason. */
export const SCOPES = { MAX: 'LOT', UOW: 'UOW', IMAX: 'IMAX', IMIN: 'IMIN', IDLE: 'IDLE' } as const;
export type Scope = keyof typeof SCOPES;

type Amount = Getter<number | undefined>;

export interface Measure {
  /** For people: "CPU time". */
  label: string;
  unit: 'seconds' | 'count';
  /** Summed. MAX_WAITERS has none: it is counted from the whole snapshot. */
  fields: readonly NumberField[];
  /** Stands for the sum where a source gives it. */
  total?: NumberField;
  /** Added under ADD_ZIIP_DATA(YES). */
  ziip?: NumberField;
  /** Read as it stands in every scope, never as a difference. */
  level?: true;
  scopes: readonly Scope[];
  /** Its amount, without `ziip` and with. */
  get: Amount;
  getWithZiip: Amount;
}

const MAXIMA = ['MAX', 'UOW', 'IMAX'] as const;
const EVERY_SCOPE = [...MAXIMA, 'IMIN'] as const;

/** A measure with several fields, or a total, needs a `sum`. */
type Extras = Pick<Measure, 'total' | 'ziip' | 'level'> & { sum?: Amount };

/** Rounds to Db2's microsecond, so that binary fractions cannot lift a sum or a difference that is at a limit above it. */
export const rounded = (value: number): number => (Number.isInteger(value) ? value : Math.round(value * 1e6) / 1e6);

/** The sum of those that are present; unknown when neither is. */
const add = (a: number | undefined, b: number | undefined) =>
  a === undefined ? b : b === undefined ? a : rounded(a + b);

// Spelt out because they run for every thread, and a loop over fields is several times slower. A test checks each.
const queries: Amount = (it) => add(add(add(it.selects, it.opens), it.fetches), it.closes);
const queried: Amount = (it) => add(add(add(it.selects, it.opens), it.rowsFetched), it.closes);
const changes: Amount = (it) => add(add(it.inserts, it.updates), it.deletes);
const changed: Amount = (it) => add(add(it.rowsInserted, it.rowsUpdated), it.rowsDeleted);
const statements: Amount = (it) => it.sql ?? add(add(add(queries(it), changes(it)), it.prepares), it.describes);

/** Every measure has every key, in one order: the engine reads objects of one shape much faster. */
const inUnitsOf =
  (unit: Measure['unit']) =>
  (label: string, fields: NumberField[], scopes: readonly Scope[], extras: Extras = {}): Measure => {
    const { total, ziip, level, sum } = extras;
    const get: Amount = sum ?? (fields[0] ? GETTERS[fields[0]] : () => undefined);
    const getZiip: Amount | undefined = ziip && GETTERS[ziip];
    const getWithZiip: Amount = getZiip ? (thread) => add(getZiip(thread), get(thread)) : get;
    return { label, unit, fields, total, ziip, level, scopes, get, getWithZiip };
  };
const time = inUnitsOf('seconds');
const count = inUnitsOf('count');

const QUERIES: NumberField[] = ['selects', 'opens', 'fetches', 'closes'];
const CHANGES: NumberField[] = ['inserts', 'updates', 'deletes'];

/** Every threshold operand is a scope and one of these: MAX_CPU, UOW_GETPAGES, IDLE_LASTMSG. */
export const MEASURES = {
  ELAPSED: time('elapsed time', ['elapsed'], MAXIMA),
  CPU: time('CPU time', ['cpu'], EVERY_SCOPE, { ziip: 'ziipCpu' }),
  SRB: time('SRB time', ['srb'], EVERY_SCOPE),
  DB2_ELAPSED: time('elapsed time in Db2', ['db2Elapsed'], EVERY_SCOPE),
  DB2_CPU: time('CPU time in Db2', ['db2Cpu'], EVERY_SCOPE, { ziip: 'db2ZiipCpu' }),
  IO_WAIT: time('I/O wait', ['ioWait'], MAXIMA),
  LOCK_WAIT: time('lock wait', ['lockWait'], MAXIMA),
  GETPAGES: count('getpages', ['getpages'], EVERY_SCOPE),
  SQL: count('SQL statements', [...QUERIES, ...CHANGES, 'prepares', 'describes'], EVERY_SCOPE, {
    total: 'sql',
    sum: statements,
  }),
  QUERY: count('query statements', QUERIES, EVERY_SCOPE, { sum: queries }),
  FETCH: count('FETCH statements', ['fetches'], EVERY_SCOPE),
  CHANGES: count('changing statements', CHANGES, EVERY_SCOPE, { sum: changes }),
  QUERIED: count('queries and rows fetched', ['selects', 'opens', 'rowsFetched', 'closes'], EVERY_SCOPE, {
    sum: queried,
  }),
  FETCHED: count('rows fetched', ['rowsFetched'], EVERY_SCOPE),
  CHANGED: count('rows changed', ['rowsInserted', 'rowsUpdated', 'rowsDeleted'], EVERY_SCOPE, { sum: changed }),
  COMMIT: count('commits', ['commits'], ['IMIN']),
  DEADLOCKS: count('deadlocks', ['deadlocks'], MAXIMA),
  SUSPENDS: count('lock suspensions', ['suspends'], MAXIMA),
  TIMEOUTS: count('lock timeouts', ['timeouts'], MAXIMA),
  ESCALATIONS_SHARED: count('shared lock escalations', ['escalationsShared'], MAXIMA),
  ESCALATIONS_EXCLUSIVE: count('exclusive lock escalations', ['escalationsExclusive'], MAXIMA),
  PAGE_LOCKS: count('page locks held', ['pageLocks'], MAXIMA, { level: true }),
  LASTMSG: time('time since the last message', ['idle'], ['IDLE'], { level: true }),
  IDLE: time('idle time inside a unit of work', ['idle'], ['UOW'], { level: true }),
  WAITERS: count('threads waiting on it', [], ['MAX'], { level: true }),
} as const satisfies Record<string, Measure>;

export type MeasureName = keyof typeof MEASURES;

/** A measure over the thread's life: the sum of the parts that are present, unknown when none is. */
export const amountOf = (measure: Measure, thread: Thread, addZiip = false): number | undefined =>
  addZiip ? measure.getWithZiip(thread) : measure.get(thread);
