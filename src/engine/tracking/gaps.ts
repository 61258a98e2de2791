import type { FieldName } from '../../thread/fields.js';
import { isBlank, isGarbled, isUndecodable, soundName, unpadded } from '../../thread/names.js';
import { cannotTell, type Thread } from '../../thread/thread.js';

// Fills the gaps in a thread's row from its earlier rows, so that a gap cannot defeat a protection.

/** Each keeps its last known value for as long as the thread lives. */
export const LASTING_NAMES = [
  ...(['uniqueness', 'started', 'plan', 'authid', 'correlation', 'connection', 'connectionType'] as const),
  ...(['jobname', 'asid', 'system', 'location', 'workstation', 'accounting'] as const),
  ...(['productName', 'productVersion', 'productRelease', 'productMod'] as const),
  ...(['qmdaLocation', 'qmdaNetid', 'qmdaLuname', 'qmdaConnection', 'qmdaConnectionType'] as const),
  ...(['qmdaCorrelation', 'qmdaAuthid', 'qmdaPlan', 'clientPlatform', 'clientApplication', 'clientAuthid'] as const),
];

/** These come and go. A missing one goes on protecting for GRACE_WAKEUPS, and selects for no LIMIT. */
export const TRANSIENT_FIELDS = ['program', 'collection', 'storedProcedure', 'status', 'where', 'protected'] as const;

export const GRACE_WAKEUPS = 3;

/** For how many wakeups in a row each transient field has been missing, while its last value still protects. */
export type Missed = Partial<Record<(typeof TRANSIENT_FIELDS)[number], number>>;

/** Spelt out because it runs for every thread, and a loop over names is several times slower. A test checks the list. */
export const lastingNamesAgree = (a: Thread, b: Thread): boolean =>
  a.uniqueness === b.uniqueness &&
  a.started === b.started &&
  a.plan === b.plan &&
  a.authid === b.authid &&
  a.correlation === b.correlation &&
  a.connection === b.connection &&
  a.connectionType === b.connectionType &&
  a.jobname === b.jobname &&
  a.asid === b.asid &&
  a.system === b.system &&
  a.location === b.location &&
  a.workstation === b.workstation &&
  a.accounting === b.accounting &&
  a.productName === b.productName &&
  a.productVersion === b.productVersion &&
  a.productRelease === b.productRelease &&
  a.productMod === b.productMod &&
  a.qmdaLocation === b.qmdaLocation &&
  a.qmdaNetid === b.qmdaNetid &&
  a.qmdaLuname === b.qmdaLuname &&
  a.qmdaConnection === b.qmdaConnection &&
  a.qmdaConnectionType === b.qmdaConnectionType &&
  a.qmdaCorrelation === b.qmdaCorrelation &&
  a.qmdaAuthid === b.qmdaAuthid &&
  a.qmdaPlan === b.qmdaPlan &&
  a.clientPlatform === b.clientPlatform &&
  a.clientApplication === b.clientApplication &&
  a.clientAuthid === b.clientAuthid;

/** False when no transient field can have gone missing. Spelt out for speed; a test checks the list. */
export const transientFieldsChanged = (a: Thread, b: Thread): boolean =>
  a.program !== b.program ||
  a.collection !== b.collection ||
  a.storedProcedure !== b.storedProcedure ||
  a.status !== b.status ||
  a.where !== b.where ||
  a.protected !== b.protected;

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

/** A thread as LIMITs see it: without those of `fields` that are blank, undecodable or unknown. */
export function withoutGaps(thread: Thread, fields: readonly FieldName[]): Thread {
  const gaps = fields.filter((field) => thread[field] !== undefined && isMissing(thread, field));
  return gaps.length ? { ...thread, ...Object.fromEntries(gaps.map((field) => [field, undefined])) } : thread;
}

/** The source cannot tell the field, or gave bytes that did not decode. */
export function isInDoubt(thread: Thread, field: FieldName): boolean {
  const value = thread[field];
  return cannotTell(thread, field) || (typeof value === 'string' && isUndecodable(value));
}
