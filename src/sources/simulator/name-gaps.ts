import { FIELDS, type FieldName } from '../../thread/fields.js';
import type { Thread } from '../../thread/thread.js';
import type { Random } from './random.js';

/** The chance that a snapshot has a thread's names wrong. */
const GAP_CHANCE = 0.6;

/** The thread as a faulty monitor reports it: at times each of `fields` is dropped, blank, or padded with blanks. */
export function withNameGaps(thread: Thread, fields: readonly FieldName[], random: Random): Thread {
  if (random.next() >= GAP_CHANCE) return thread;
  const entries = Object.entries(thread).flatMap(([field, value]): [string, unknown][] => {
    if (!fields.includes(field as FieldName) || typeof value !== 'string') return [[field, value]];
    const isName = FIELDS[field as FieldName].kind === 'text' && field !== 'uniqueness';
    const given = isName ? random.pick([undefined, ' '.repeat(8), ` ${value}  `]) : undefined;
    return given === undefined ? [] : [[field, given]];
  });
  return Object.fromEntries(entries) as Thread;
}
