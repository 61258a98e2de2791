import { compileFunction } from 'node:vm';
import { FIELD_NAMES, type FieldName, type NumberField } from './fields.js';
import type { Thread } from './thread.js';

// Builds the functions that read fields of every thread at every wakeup. `thread[name]` with a name that varies is
// several times slower than `thread.cpu`, so these are compiled from the FIELDS table. Only its names reach their code.

export type Getter<Value = unknown> = (thread: Thread) => Value;

function known(field: FieldName): FieldName {
  if (!FIELD_NAMES.includes(field)) throw new TypeError(`${field} is not a field`);
  return field;
}

/** Compiles the source text of a function that may call `helper`. */
const compiled = (source: string, helper?: unknown): unknown =>
  (compileFunction(`return ${source}`, ['helper']) as (helper: unknown) => unknown)(helper);

const getters = new Map<FieldName, unknown>();

export function getterOf<Name extends FieldName>(field: Name): Getter<Thread[Name]> {
  if (!getters.has(field)) getters.set(field, compiled(`(thread) => thread.${known(field)}`));
  return getters.get(field) as Getter<Thread[Name]>;
}

/** Returns a test of whether `holds` is true of two threads' values in each of the fields. The default is equality. */
export function everyField<Name extends FieldName>(
  fields: readonly Name[],
  holds?: (a: Thread[Name], b: Thread[Name]) => boolean,
): (a: Thread, b: Thread) => boolean {
  const tests = fields.map(known).map((it) => (holds ? `helper(a.${it}, b.${it})` : `a.${it} === b.${it}`));
  return compiled(`(a, b) => ${tests.join(' && ') || 'true'}`, holds) as (a: Thread, b: Thread) => boolean;
}

/** Returns a function that folds a thread's values in the fields into one, starting from undefined. */
export function reduceFields<Name extends FieldName, Result>(
  fields: readonly Name[],
  step: (result: Result | undefined, value: Thread[Name]) => Result | undefined,
): Getter<Result | undefined> {
  const body = fields.reduce((inner, field) => `helper(${inner}, thread.${known(field)})`, 'undefined');
  return compiled(`(thread) => ${body}`, step) as Getter<Result | undefined>;
}

/** Returns a function that copies a thread's values in the fields to an array, with `absent` for each that it lacks. */
export function numberCopier(
  fields: readonly NumberField[],
  absent: number,
): (thread: Thread, to: Float64Array) => void {
  const copies = fields.map((field, index) => `to[${index}] = thread.${known(field)} ?? ${absent};`);
  return compiled(`(thread, to) => { ${copies.join(' ')} }`) as (thread: Thread, to: Float64Array) => void;
}
