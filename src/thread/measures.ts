import { GETTERS, type Getter } from './field-getters.js';
import type { NumberField } from './fields.js';
import type { Thread } from './thread.js';

/** Over what span a threshold measures, by its operand's prefix, with the word that starts its reason. */
export const SCOPES = { MAX: 'LOT', UOW: 'UOW', IMAX: 'IMAX', IMIN: 'IMIN', IDLE: 'IDLE' } as const;
export type Scope = keyof typeof SCOPES;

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
  /** Of `fields` and of `total`. */
  getParts: readonly Getter<number | undefined>[];
  getTotal?: Getter<number | undefined>;
}

const MAXIMA = ['MAX', 'UOW', 'IMAX'] as const;
const EVERY_SCOPE = [...MAXIMA, 'IMIN'] as const;

type Extras = Pick<Measure, 'total' | 'ziip' | 'level'>;

/** Every measure has every key, in one order: the engine reads objects of one shape much faster. */
const inUnitsOf =
  (unit: Measure['unit']) =>
  (label: string, fields: NumberField[], scopes: readonly Scope[], { total, ziip, level }: Extras = {}): Measure => ({
    label,
    unit,
    fields,
    total,
    ziip,
    level,
    scopes,
    getParts: fields.map((field) => GETTERS[field]),
    getTotal: total && GETTERS[total],
  });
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
  SQL: count('SQL statements', [...QUERIES, ...CHANGES, 'prepares', 'describes'], EVERY_SCOPE, { total: 'sql' }),
  QUERY: count('query statements', QUERIES, EVERY_SCOPE),
  FETCH: count('FETCH statements', ['fetches'], EVERY_SCOPE),
  CHANGES: count('changing statements', CHANGES, EVERY_SCOPE),
  QUERIED: count('queries and rows fetched', ['selects', 'opens', 'rowsFetched', 'closes'], EVERY_SCOPE),
  FETCHED: count('rows fetched', ['rowsFetched'], EVERY_SCOPE),
  CHANGED: count('rows changed', ['rowsInserted', 'rowsUpdated', 'rowsDeleted'], EVERY_SCOPE),
  COMMIT: count('commits', ['commits'], ['IMIN']),
  DEADLOCKS: count('deadlocks', ['deadlocks'], MAXIMA),
  SUSPENDS: count('lock suspensions', ['suspends'], MAXIMA),
  TIMEOUTS: count('lock timeouts', ['timeouts'], MAXIMA),
  ESCALATIONS_SHARED: count('shared lock escalations', ['escalationsShared'], MAXIMA),
  ESCALATIONS_EXCLUSIVE: count('exclusive lock escalations', ['escalationsExclusive'], MAXIMA),
  PAGE_LOCKS: count('page locks held', ['pageLocks'], MAXIMA, { level: true }),
  LASTMSG: time('time since the last message', ['idle'], ['IDLE'], { level: true }),
  WAITERS: count('threads waiting on it', [], ['MAX'], { level: true }),
} as const satisfies Record<string, Measure>;

export type MeasureName = keyof typeof MEASURES;

/** Rounds to Db2's microsecond, so that binary fractions cannot lift a sum or a difference that is at a limit above it. */
export const rounded = (value: number): number => (Number.isInteger(value) ? value : Math.round(value * 1e6) / 1e6);

/** A measure over the thread's life: the sum of the parts that are present, unknown when none is. */
export function amountOf(measure: Measure, thread: Thread, addZiip = false): number | undefined {
  const total = measure.getTotal?.(thread);
  if (total !== undefined) return total;
  let sum = addZiip && measure.ziip ? thread[measure.ziip] : undefined;
  for (const getPart of measure.getParts) {
    const part = getPart(thread);
    if (part !== undefined) sum = sum === undefined ? part : rounded(sum + part);
  }
  return sum;
}
