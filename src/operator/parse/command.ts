import type { ManualAction } from '../../engine/index.js';
import { excerpt } from '../../policy/report.js';
import type { Word } from '../../policy/syntax/scanner.js';
import { parseDuration } from '../../policy/values/time-value.js';
import { unquoted, type Piece } from '../../policy/values/value-syntax.js';
import { formatCount } from '../../text/format.js';
import { didYouMean } from '../../text/nearest.js';
import { choice, CommandError, errorAt, Operands, refuse, wordsOf } from './operands.js';
import { ALIASES, filterOf, QUALIFIERS, ssidsIn, type ThreadFilter, type ThreadType } from './qualifiers.js';
import { MAX_REASON_LENGTH, MAX_SNOOZE_SECONDS } from '../holds.js';
import { VERB_NAMES, VERBS, type Verb } from './verbs.js';

/** Rows for each subsystem. */
const LISTING_LIMIT = { default: 1000, max: 10_000 };
/** Threads that one CANCEL may terminate under CANCEL_MULTIPLE. */
export const CANCEL_MULTIPLE_LIMIT = { default: 100, max: 1000 };

const ORDERS = { CPU: 'CPU', ELAPSED: 'ELAPSED', GETPAGES: 'GETPAGES', SQL: 'SQL', WAITERS: 'WAITERS' } as const;

/** Words of the vendor's console that are no commands here. */
const NOT_VERBS: Partial<Record<string, string>> = {
  ABEND: 'ABEND is not offered: STOP ends the daemon, and so does a signal',
  FORCE: 'FORCE is not a command: CANCEL ... FORCE forces a thread, and STOP ends the daemon',
  CANCEL_MULTIPLE: 'CANCEL_MULTIPLE is a statement of a batch, or the field cancelMultiple of a request',
};

const limitUpTo = (max: number) => (piece: Piece) => {
  const limit = /^\d+$/.test(piece.text) ? Number(piece.text) : 0;
  return limit >= 1 && limit <= max ? limit : refuse(`write a whole number from 1 to ${formatCount(max)}`);
};

function reasonIn(piece: Piece): string {
  const reason = unquoted(piece).replace(/\s+/g, ' ').trim();
  return reason && reason.length <= MAX_REASON_LENGTH ? reason : refuse(`write 1 to ${MAX_REASON_LENGTH} characters`);
}

function secondsIn({ text }: Piece): number {
  const seconds = parseDuration(text, refuse);
  return seconds >= 1 && seconds <= MAX_SNOOZE_SECONDS ? seconds : refuse('write a time from 1s to 720h');
}

const listing = (operands: Operands) => ({
  ssids: operands.value('SSID', ssidsIn),
  limit: operands.value('LIMIT', limitUpTo(LISTING_LIMIT.max)) ?? LISTING_LIMIT.default,
});

/** Reads SSID and the qualifiers. Both are required, since the verb changes something. */
function requiredTarget(operands: Operands, defaultType: ThreadType): { ssids: string[]; filter: ThreadFilter } {
  const filter = filterOf(operands, defaultType);
  const ssids = operands.required('SSID', ssidsIn, 'DB2A');
  if (filter.narrows) return { ssids, filter };
  throw operands.error(`${operands.verb} needs a qualifier that says which thread is meant, such as TOKEN or PLAN`);
}

function snoozedBy(operands: Operands): { policyId: string } | { ssids: string[]; filter: ThreadFilter } {
  const policyId = operands.value('POLICY', unquoted);
  if (policyId === undefined) return requiredTarget(operands, 'ALL');
  const other = operands.names.find((name) => name === 'SSID' || QUALIFIERS.includes(name));
  if (other) throw operands.error(`${other} does not go with POLICY: a policy is snoozed for all threads`, other);
  return { policyId };
}

function actionOf(operands: Operands): ManualAction {
  const keyword = operands.oneOf('DUMP', 'TCPIP', 'VTAM', 'FORCE', 'KILL') ?? 'CANCEL';
  return keyword === 'TCPIP' ? 'VTAM' : keyword;
}

const lockListing = (operands: Operands) => ({ ...listing(operands), filter: filterOf(operands, 'ALL') });
const optionalReason = (operands: Operands) => ({ reason: operands.value('REASON', reasonIn) });

const READERS = {
  DISPLAY: (operands: Operands) => ({
    ...listing(operands),
    filter: filterOf(operands, 'ACTIVE'),
    violating: operands.flag('VIOLATING'),
    order: operands.value('ORDER', choice(ORDERS)),
  }),
  LOCK: lockListing,
  XLOCK: lockListing,
  DB2S: () => ({}),
  STATUS: () => ({}),
  SNAP: listing,
  CANCEL: (operands: Operands) => ({
    ...requiredTarget(operands, 'ACTIVE'),
    ...optionalReason(operands),
    action: actionOf(operands),
    limit: operands.value('LIMIT', limitUpTo(CANCEL_MULTIPLE_LIMIT.max)) ?? CANCEL_MULTIPLE_LIMIT.default,
    dryRun: operands.flag('DRY_RUN'),
  }),
  SNOOZE: (operands: Operands) => ({
    ...snoozedBy(operands),
    seconds: operands.required('FOR', secondsIn, '30m'),
    reason: operands.required('REASON', reasonIn, 'month-end run'),
  }),
  UNSNOOZE: (operands: Operands) => ({ ...snoozedBy(operands), ...optionalReason(operands) }),
  PAUSE: (operands: Operands) => ({ seconds: operands.value('FOR', secondsIn), ...optionalReason(operands) }),
  UNPAUSE: optionalReason,
  RULE_REFRESH: (operands: Operands) => ({
    member: operands.value('MEMBER', unquoted),
    dryRun: operands.flag('DRY_RUN'),
    force: operands.flag('FORCE'),
  }),
  TRACE_IFCID: (operands: Operands) => ({ ssids: operands.value('SSID', ssidsIn), state: operands.oneOf('ON', 'OFF') }),
  STOP: optionalReason,
};

type Arguments = { [V in keyof typeof READERS]: ReturnType<(typeof READERS)[V]> } & {
  HELP: { topic?: Verb };
  DSN: { ssids: string[]; db2Command: string };
};

export type Command<V extends Verb = Verb> = { [Name in V]: { verb: Name; text: string } & Arguments[Name] }[V];

function verbIn(word: Word): Verb {
  const { name, bare } = word;
  const verb = name.length < 3 ? undefined : VERB_NAMES.find((known) => known.startsWith(name));
  if (verb && bare) return verb;
  if (verb) throw errorAt(word, `${verb} takes no value; its operands follow it`);
  const hint = didYouMean(name, VERB_NAMES) || '; HELP lists the commands';
  throw errorAt(word, NOT_VERBS[name] ?? `unknown command ${excerpt(name)}${hint}`);
}

function firstOf(words: Generator<Word, void>): Word {
  const { value } = words.next();
  if (!value) throw new CommandError(1, 'the command is empty; HELP lists the commands');
  return value;
}

export const verbOf = (text: string): Verb => verbIn(firstOf(wordsOf(text)));

function readHelp([topic, extra]: Word[]): Arguments['HELP'] {
  if (extra) throw errorAt(extra, 'HELP takes the name of one command');
  return { topic: topic && verbIn(topic) };
}

function readDsn(verb: Word, text: string): Arguments['DSN'] {
  const [head] = /^[^(]*\([^)]*\)/.exec(text) ?? [];
  if (!head || /^[^(]*-/.test(head)) throw errorAt(verb, 'write DSN SSID(list) -command');
  const operands = new Operands('DSN', verb, [...wordsOf(head)].slice(1), VERBS.DSN.operands, {});
  const ssids = operands.required('SSID', ssidsIn, 'DB2A');
  const rest = text.slice(head.length).trimStart();
  const column = text.length - rest.length + 1;
  const db2Command = /^-([A-Z][ -~]*)$/i.exec(rest.replace(/\s+/g, ' ').trimEnd())?.[1];
  if (db2Command === undefined) {
    throw new CommandError(column, "write a Db2 command here, with - in place of the subsystem's prefix");
  }
  if (/^(CAN|TER)/i.test(db2Command)) {
    const fault = 'DSN ends no thread or utility, since that would go round NO_ACTION and a pause; use CANCEL';
    throw new CommandError(column, fault);
  }
  return { ssids, db2Command };
}

/** Checks all that can be checked without a daemon. Throws a CommandError. */
export function parseCommand(text: string): Command {
  const words = wordsOf(text);
  const first = firstOf(words);
  const verb = verbIn(first);
  if (verb === 'HELP') return { verb, text, ...readHelp([...words]) };
  if (verb === 'DSN') return { verb, text, ...readDsn(first, text) };
  const operands = new Operands(verb, first, words, VERBS[verb].operands, ALIASES);
  return { verb, text: text.trim(), ...READERS[verb](operands) } as Command;
}
