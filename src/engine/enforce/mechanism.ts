import type { Action, SourceAction } from '../../thread/actions.js';
import { isDatabaseAccess, isInactive, isUtility, type Thread } from '../../thread/thread.js';
import type { Capabilities, Mechanism } from '../decision.js';

const FIXED = { VTAM: 'drop-connection', FORCE: 'force', KILL: 'purge', QUIESCE: 'quiesce', RESUME: 'resume' } as const;

export function mechanismOf(action: SourceAction, thread: Thread): Mechanism {
  if (action !== 'CANCEL' && action !== 'DUMP') return FIXED[action];
  if (isUtility(thread)) return 'term-utility';
  if (isInactive(thread)) return 'drop-connection';
  return isDatabaseAccess(thread) ? 'cancel-ddf' : 'cancel';
}

/** A cancel is noticed only inside the database: not by a program that loops, nor by a session idle in its transaction. */
export function whyIneffective(action: Action, thread: Thread): string | undefined {
  if ((action !== 'CANCEL' && action !== 'DUMP') || thread.where !== 'PGM' || isUtility(thread)) return undefined;
  return 'a cancel has no effect while the thread is in its own program, and FORCE would end it';
}

// A name goes into a command only if it matches one of these: with a wild card, TERM UTILITY(A*) would end many.
const UTILITY_ID = /^[A-Za-z0-9@#$][A-Za-z0-9@#$._]{0,15}$/;
const JOB_NAME = /^[A-Z@#$][A-Z0-9@#$]{0,7}$/;
const ASID = /^[0-9A-F]{1,4}$/;

function resetCommand({ jobname = '', asid }: Thread, operand: string): string | null {
  if (!JOB_NAME.test(jobname) || (asid !== undefined && !ASID.test(asid))) return null;
  return `RESET ${jobname}${asid === undefined ? '' : `,A=${asid}`},${operand}`;
}

interface Wording {
  /** For the audit row, when no single command does it. */
  words: string;
  command?: (thread: Thread, dump: string) => string | null;
}

const WORDING: Record<Mechanism, Wording> = {
  cancel: { words: 'Cancel the thread', command: ({ token }, dump) => `-CANCEL THREAD(${token})${dump}` },
  'cancel-ddf': { words: 'Cancel the thread', command: ({ token }, dump) => `-CANCEL DDF THREAD(${token})${dump}` },
  'term-utility': {
    words: '-TERM UTILITY',
    command: ({ utilityId = '' }) => (UTILITY_ID.test(utilityId) ? `-TERM UTILITY(${utilityId})` : null),
  },
  'drop-connection': { words: 'Drop the connection' },
  force: {
    words: "Abend the thread's task",
    command: (thread) => (isDatabaseAccess(thread) ? `-CANCEL THREAD(${thread.token}) FORCE` : null),
  },
  purge: { words: 'Force-purge the CICS task' },
  quiesce: { words: 'Quiesce the address space', command: (thread) => resetCommand(thread, 'QUIESCE') },
  resume: { words: 'Resume the address space', command: (thread) => resetCommand(thread, 'RESUME') },
};

export interface Method {
  mechanism: Mechanism;
  command: string | null;
  /** For THREAD_AUDIT. */
  method: string;
}

export function methodOf(action: SourceAction, thread: Thread, capabilities: Capabilities): Method {
  const mechanism = mechanismOf(action, thread);
  const command = WORDING[mechanism].command?.(thread, action === 'DUMP' ? ' DUMP' : '') ?? null;
  return {
    mechanism,
    command,
    method: capabilities.method?.(mechanism, thread) ?? command ?? WORDING[mechanism].words,
  };
}
