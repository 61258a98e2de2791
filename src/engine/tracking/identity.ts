import { soundName } from '../../thread/names.js';
import { threadKey, type Thread } from '../../thread/thread.js';
import type { Holds } from '../decision.js';

// Whether two rows with one token are one thread. Db2 reuses tokens.

const NAMES = ['authid', 'plan', 'correlation'] as const;
const MORE_NAMES = [...NAMES, 'jobname', 'connection', 'asid'] as const;

/** Undefined unless both rows give the field. */
function agreeOn(field: (typeof MORE_NAMES)[number] | 'uniqueness' | 'started', a: Thread, b: Thread) {
  if (a[field] === b[field]) return a[field] && soundName(a[field]) !== undefined ? true : undefined;
  const [one, other] = [soundName(a[field]), soundName(b[field])];
  return one === undefined || other === undefined ? undefined : one === other;
}

/** `elapsedCounts` is false where `elapsed` can fall within one thread's life. */
export function isNextRowOf(last: Thread, row: Thread, elapsedCounts = true): boolean {
  const certain = agreeOn('uniqueness', last, row) ?? agreeOn('started', last, row);
  if (certain !== undefined) return certain;
  if (elapsedCounts && (row.elapsed ?? Infinity) < (last.elapsed ?? 0)) return false;
  // When only one of the rows has a uniqueness value or a start time, every other name must bear the match out.
  const names = (last.uniqueness ?? last.started ?? row.uniqueness ?? row.started) ? MORE_NAMES : NAMES;
  return names.every((name) => last[name] === row[name] || agreeOn(name, last, row) !== false);
}

/** A successor with the same token and names gets a key of its own, so that no order or snooze passes on to it. */
export function successorKey(thread: Thread, predecessorKey: string, at: number): string {
  const key = threadKey(thread);
  return predecessorKey === key || predecessorKey.startsWith(`${key}#`) ? `${key}#${at}` : key;
}

/** What a key says about its thread. */
function identityIn(key: string): Thread {
  const [, digits, kind, rest = ''] = /^(\d+)([/@[])(.*)$/s.exec(key) ?? [];
  const token = Number(digits);
  if (kind === '/') return { token, uniqueness: rest };
  if (kind === '@') return { token, started: rest };
  const [authid, plan, correlation] = JSON.parse(`[${rest.replace(/#\d+$/, '')}`) as (string | null)[];
  return { token, authid: authid ?? undefined, plan: plan ?? undefined, correlation: correlation ?? undefined };
}

/** A restart during a gap gives a thread another key, so a snooze also covers a thread that may be the one it names. */
export function isSnoozed({ key, thread }: { key: string; thread: Thread }, { snoozedThreads }: Holds): boolean {
  if (!snoozedThreads?.size) return false;
  if (snoozedThreads.has(key)) return true;
  if (/\]#\d+$/.test(key)) return false;
  for (const snoozed of snoozedThreads) {
    if (parseInt(snoozed) === thread.token && isNextRowOf(identityIn(snoozed), thread)) return true;
  }
  return false;
}
