import { getterOf, reduceFields, type Getter } from './field-access.js';
import type { Measure } from './measures.js';
import type { Thread } from './thread.js';

export type AmountReader = Getter<number | undefined>;

/** Rounds to Db2's microsecond, so that binary fractions cannot lift a sum or a difference that is at a limit above it. */
export const rounded = (value: number): number => (Number.isInteger(value) ? value : Math.round(value * 1e6) / 1e6);

/** The sum of those that are present; undefined when neither is. */
const add = (a: number | undefined, b: number | undefined) =>
  a === undefined ? b : b === undefined ? a : rounded(a + b);

function readerOf({ fields, total, ziip }: Measure, addZiip: boolean): AmountReader {
  const parts = addZiip && ziip ? [ziip, ...fields] : fields;
  const sum = parts.length === 1 && parts[0] ? getterOf(parts[0]) : reduceFields(parts, add);
  const given = total && getterOf(total);
  return given ? (thread) => given(thread) ?? sum(thread) : sum;
}

const readers = new Map<Measure, [plain: AmountReader, withZiip: AmountReader]>();

/** Reads a measure over the thread's life: the sum of the parts that are present, undefined when none is. */
export function amountReader(measure: Measure, addZiip = false): AmountReader {
  let pair = readers.get(measure);
  if (!pair) readers.set(measure, (pair = [readerOf(measure, false), readerOf(measure, true)]));
  return pair[addZiip && measure.ziip ? 1 : 0];
}

export const amountOf = (measure: Measure, thread: Thread, addZiip = false): number | undefined =>
  amountReader(measure, addZiip)(thread);
