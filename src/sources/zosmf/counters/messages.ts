import type { Thread } from '../../../thread/thread.js';

// Reads the Db2 messages that name a thread. They wrap between words, and blanks around "=" vary.

/** The thread that a message names first. */
export interface NamedThread {
  token: number;
  plan: string;
  correlation: string;
  connection: string;
  uniqueness: string | undefined;
}

export interface ThreadMessage {
  id: string;
  thread: NamedThread;
  /** Log records, checkpoints or minutes. */
  amount: number;
  /** The state of an escalated lock. */
  lockState: string | undefined;
}

// A client chooses its correlation ID and the names after the LUWID. So each pattern runs unbroken from the message's
// start, and gives the correlation ID no more than its 12 characters: too few to imitate what follows.
const CORRELATION = '(?<correlation>.{0,12}?),? ';
const CONNECTION = 'CONNECTION[- ]ID ?= ?(?<connection>[^ ,]{0,8}),? ';
const LUWID = String.raw`LUW-?ID ?= ?(?<luwid>[\w@#$.* ]{1,50}?)(?: ID)? ?= ?(?<token>\d{1,6})(?=[ ,]|$),? ?`;
const PLAN = '(?<plan>[^ ,:]{0,8})';

const longRunning = (words: string) =>
  new RegExp(
    String.raw`^(?:\w+ )?(?:- )?WARNING - ${words.replace('#', String.raw`(?<amount>\d{1,15})`)} (?:- )?CORRELATION NAME ?= ?${CORRELATION}${CONNECTION}${LUWID}PLAN NAME ?= ?${PLAN}`,
  );
const VICTIM = new RegExp(`^PLAN ?= ?${PLAN} WITH CORRELATION-ID ?= ?${CORRELATION}${CONNECTION}${LUWID}`);

const PATTERNS: Partial<Record<string, RegExp>> = {
  DSNJ031I: longRunning('UNCOMMITTED UR HAS WRITTEN # LOG RECORDS'),
  DSNR035I: longRunning('UNCOMMITTED UR AFTER # CHECKPOINTS'),
  DSNB260I: longRunning('A READER HAS BEEN RUNNING FOR # MINUTES'),
  DSNT375I: VICTIM,
  DSNT376I: VICTIM,
  DSNI031I: new RegExp(
    String.raw`^(?:\w+ )?- LOCK ESCALATION HAS OCCURRED FOR RESOURCE NAME ?= ?[^ ]+ LOCK STATE ?= ?(?<lockState>\w+),? PLAN NAME ?: ?PACKAGE NAME ?= ?${PLAN} ?: ?[^ ]* COLLECTION-ID ?= ?[^ ]* STATEMENT NUMBER ?= ?[^ ]* CORRELATION-ID ?= ?${CORRELATION}${CONNECTION}${LUWID}`,
  ),
};

export const namesThread = (id: string): boolean => id in PATTERNS;

/** The ID and the rest of one of this subsystem's messages. z/OS puts "+" or "@" before what any program could write. */
export function db2MessageIn(message: string, prefix: string): { id: string; text: string } | undefined {
  // The first line of a message of several may end in a three-digit number.
  const line = message.slice(0, 4000).replace(/^(.*) \d{3} *(?=[\r\n]+\s*\S)/, '$1');
  const [, id, rest = ''] = /^\*?(DSN[A-Z]\d{3}[A-Z]) (.*)$/.exec(line.replace(/\s+/g, ' ').trim()) ?? [];
  return id && rest.startsWith(`${prefix} `) ? { id, text: rest.slice(prefix.length + 1) } : undefined;
}

export function threadMessageOf(id: string, text: string): ThreadMessage | undefined {
  const groups = PATTERNS[id]?.exec(text)?.groups;
  if (!groups) return undefined;
  const { token, plan = '', correlation = '', connection = '', luwid = '', amount = 0, lockState } = groups;
  const uniqueness = /\.([0-9A-F]{12})(?:\.|$)/.exec(luwid.replaceAll(' ', ''))?.[1];
  const thread = { token: Number(token), plan, correlation, connection, uniqueness };
  return { id, thread, amount: Number(amount), lockState };
}

export const isNamedThread = (named: NamedThread, row: Thread): boolean =>
  named.plan === (row.plan ?? '') &&
  named.connection === row.connection &&
  named.correlation === (row.correlation ?? '').replace(/ +/g, ' ') &&
  (!named.uniqueness || !row.uniqueness || named.uniqueness === row.uniqueness);
