import { everyField } from '../../thread/field-access.js';
import { fieldsInGap, type FieldName } from '../../thread/fields.js';
import { isUnnamed } from '../../thread/locks.js';
import { isBlank, isGarbled, isUndecodable, soundName, unpadded } from '../../thread/names.js';
import { cannotTell, type Thread } from '../../thread/thread.js';

// Fills the gaps in a thread's row from its earlier rows, so that a gap cannot defeat a protection.

/** Each keeps its last known value for as long as the thread lives. */
export const LASTING_NAMES = fieldsInGap('lasting');

/** These come and go. A missing one goes on protecting for GRACE_WAKEUPS, and selects for no LIMIT. */
export const TRANSIENT_FIELDS = fieldsInGap('transient');

export const GRACE_WAKEUPS = 3;

/** For how many wakeups in a row each transient field has been missing, while its last value still protects. */
export type Missed = Partial<Record<(typeof TRANSIENT_FIELDS)[number], number>>;

export const lastingNamesAgree = everyField(LASTING_NAMES);
const transientValuesAgree = everyField(TRANSIENT_FIELDS.filter((field) => field !== 'locks'));

/** No transient field can have gone missing since `last`. Each row has a list of locks of its own, so only its presence counts. */
export const transientFieldsAgree = (thread: Thread, last: Thread): boolean =>
  transientValuesAgree(thread, last) && (thread.locks !== undefined || last.locks === undefined);

/** Whether `now` is only a missing, blank, garbled or padded form of `last`. */
function isGapAfter(last: string, now: string | undefined): boolean {
  if (now === undefined || isBlank(now)) return true;
  return unpadded(now) === unpadded(last) || (isGarbled(now) && soundName(last) !== undefined);
}

/** The row with each gap in a lasting name filled from `last`. A name that is filled is no longer unknown. */
export function withLastKnownNames(row: Thread, last: Thread): Thread {
  const filled = LASTING_NAMES.filter((name) => {
    const known = last[name];
    if (known === undefined || known === row[name] || cannotTell(last, name)) return false;
    // A thread can gain partners, and its old location would hide the doubt about them.
    if (name === 'location' && cannotTell(row, name) && !isGapAfter(known, row[name])) return false;
    return cannotTell(row, name) ? !isBlank(known) : isGapAfter(known, row[name]);
  });
  if (!filled.length) return row;
  const thread: Thread = { ...row, ...Object.fromEntries(filled.map((name) => [name, last[name]])) };
  if (row.unknown) thread.unknown = row.unknown.filter((name) => !(filled as string[]).includes(name));
  return thread;
}

/** An empty string is no gap here: it says "none". */
function isMissing(thread: Thread, field: FieldName, last?: unknown): boolean {
  const value = thread[field];
  if (value === undefined || cannotTell(thread, field)) return true;
  if (typeof value !== 'string' || value === '') return false;
  return isBlank(value) || isUndecodable(value) || (typeof last === 'string' && value !== last && isGarbled(value));
}

/** A thread as protections see it: with the last values of the transient fields that have only just gone missing. */
export function withGracePeriod(
  thread: Thread,
  last: Thread,
  missedBefore: Missed | undefined,
): { guarded: Thread; missed?: Missed } {
  let guarded = thread;
  let missed: Missed | undefined;
  for (const field of TRANSIENT_FIELDS) {
    const value = last[field];
    if (!value || !isMissing(thread, field, value) || isMissing({ token: 0, [field]: value }, field)) continue;
    const count = (missedBefore?.[field] ?? 0) + 1;
    if (count > GRACE_WAKEUPS) continue;
    guarded = { ...guarded, [field]: value };
    missed = { ...missed, [field]: count };
  }
  return { guarded, missed };
}

/** A thread as LIMITs see it: without those of `fields` that are blank, undecodable or unknown. LOCKED can use part of a list. */
export function withoutGaps(thread: Thread, fields: readonly FieldName[]): Thread {
  const gaps = fields.filter((field) => field !== 'locks' && thread[field] !== undefined && isMissing(thread, field));
  return gaps.length ? { ...thread, ...Object.fromEntries(gaps.map((field) => [field, undefined])) } : thread;
}

/** The source cannot tell the field, gave bytes that did not decode, or did not name a lock. */
export function isInDoubt(thread: Thread, field: FieldName): boolean {
  const value = thread[field];
  if (field === 'locks' && thread.locks?.some(isUnnamed)) return true;
  return cannotTell(thread, field) || (typeof value === 'string' && isUndecodable(value));
}
