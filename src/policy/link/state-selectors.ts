import { isUnnamed, lockNames } from '../../thread/locks.js';
import { cannotTell, isWaiting, type Thread } from '../../thread/thread.js';
import { subjectOf } from '../fingerprint.js';
import { anyMask, maskListText, type MaskList } from '../values/mask-list.js';
import { matchesAnything, type CompiledSelector } from './selectors.js';

// The selectors that read what a thread is doing, rather than one of its names.

/** WAITING(YES) or WAITING(NO). Neither matches a thread whose lock waits the source cannot tell. */
export function waitingSelector(waiting: boolean): CompiledSelector {
  const word = waiting ? 'YES' : 'NO';
  return {
    subject: subjectOf('WAITING'),
    negated: false,
    masks: [word],
    text: `WAITING(${word})`,
    fields: ['blockedBy'],
    matches: (thread) => isWaiting(thread) === waiting && !cannotTell(thread, 'blockedBy'),
  };
}

export function whereSelector(list: MaskList): CompiledSelector {
  return {
    ...list,
    subject: subjectOf('WHERE'),
    text: `WHERE(${maskListText(list)})`,
    fields: ['where'],
    matches: ({ where }) => where !== undefined && list.masks.includes(where) !== list.negated,
  };
}

/** Part of a thread's locks can show that it holds one. Only all of them can show that it holds none. */
export function lockedSelector(written: MaskList): CompiledSelector {
  const list = { negated: written.negated, masks: [...new Set(written.masks.map((mask) => mask.toUpperCase()))] };
  const listed = anyMask(list.masks);
  const matches = (thread: Thread) => {
    const { locks } = thread;
    if (!locks) return false;
    const holds = locks.some((lock) => lockNames(lock).some(listed));
    return list.negated ? !holds && !cannotTell(thread, 'locks') && !locks.some(isUnnamed) : holds;
  };
  return {
    ...list,
    subject: subjectOf('LOCKED'),
    text: `LOCKED(${maskListText(list)})`,
    fields: ['locks'],
    matches,
    matchesInProtection: matchesAnything(list) ? ({ locks }) => locks?.length !== 0 : undefined,
  };
}
