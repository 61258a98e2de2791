import type { Lock } from './fields.js';
import { soundName, isGarbled } from './names.js';

/** What LOCKED compares its masks with: `DATABASE.SPACE` and `TABLE`, in capitals. */
export function lockNames(lock: Lock): string[] {
  const [database, space, table] = [lock.database, lock.space, lock.table].map(soundName);
  const names = database && space ? [`${database}.${space}`] : [];
  return (table ? [...names, table] : names).map((name) => name.toUpperCase());
}

/** The lock may be on any object: it has no name, or a garbled one. */
export const isUnnamed = (lock: Lock): boolean =>
  !lockNames(lock).length || [lock.database, lock.space, lock.table].some((name) => isGarbled(name ?? ''));

const onSameObject = (a: Lock, b: Lock | undefined) =>
  a.database === b?.database && a.space === b?.space && a.table === b?.table;

/** The two lists name the same objects in the same order, whatever the modes. */
export const lockSameObjects = (a: readonly Lock[] | undefined, b: readonly Lock[] | undefined): boolean =>
  a && b ? a.length === b.length && a.every((lock, index) => onSameObject(lock, b[index])) : a === b;
