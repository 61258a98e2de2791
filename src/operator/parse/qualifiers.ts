import { MASKS, NAME_MASKS, type MaskList } from '../../policy/values/mask-list.js';
import { excerpt } from '../../policy/report.js';
import { buildSelector, SELECTORS } from '../../policy/link/selectors.js';
import { commaList, unquoted, wordList, type Piece } from '../../policy/values/value-syntax.js';
import { compileMask, withoutTrailingBlanks } from '../../text/mask.js';
import type { FieldName, Lock, TextField } from '../../thread/fields.js';
import { isInactive, type Thread } from '../../thread/thread.js';
import { choice, refuse, yesOrNo, type Operands } from './operands.js';

/** Which values are masks: all, only those with a `%`, or none. */
type MaskMode = 'masks' | 'percent' | 'literal';

interface QualifierTest<Subject> {
  passes: (subject: Subject, maskMode: MaskMode) => boolean;
  /** It narrows the selection, which `PLAN(%)` and `PLAN(\HR)` do not. */
  narrows: boolean;
}

interface Qualifier extends QualifierTest<Thread> {
  fields: readonly FieldName[];
  /** No two threads of a subsystem can pass it at once. */
  unique?: boolean;
}

/** The threads that a command's qualifiers describe. */
export interface ThreadFilter {
  /** The fields that the source must supply for the filter to match anything. */
  fields: FieldName[];
  narrows: boolean;
  unique: boolean;
  type: ThreadType;
  /** Like `matches`, but ignores TYPE. */
  describes: (thread: Thread) => boolean;
  matches: (thread: Thread) => boolean;
  /** It matches only because a `_`, in what looks like a plain name, stood for another character. */
  matchesOnlyByUnderscore: (thread: Thread) => boolean;
  /** Those of its locks that the lock qualifiers describe. */
  locksOf: (thread: Thread) => Lock[];
}

function textTest({ negated, masks }: MaskList, folded: boolean): QualifierTest<string | undefined> {
  const fold = (text: string) => withoutTrailingBlanks(folded ? text.toUpperCase() : text);
  const patterns = masks.map(fold).map((mask) => ({ mask, fits: compileMask(mask), percent: mask.includes('%') }));
  return {
    narrows: !negated && masks.every((mask) => /[^%_.]/.test(mask)),
    passes(text, maskMode) {
      if (text === undefined) return false;
      const value = fold(text);
      const listed = patterns.some(({ mask, fits, percent }) =>
        maskMode === 'masks' || (maskMode === 'percent' && percent) ? fits(value) : mask === value,
      );
      return listed !== negated;
    },
  };
}

const nameTest = (piece: Piece) => textTest(NAME_MASKS.read(piece, refuse), true);

/** z/OS names are matched in any letter case; text that a client chooses is matched as it is. */
const text =
  (field: TextField, free = false) =>
  (piece: Piece): Qualifier => {
    const { passes, narrows } = free ? textTest(MASKS.read(piece, refuse), false) : nameTest(piece);
    return { fields: [field], narrows, passes: (thread, maskMode) => passes(thread[field], maskMode) };
  };

function exactValues(piece: Piece, shape: RegExp, wanted: string): string[] {
  return commaList(piece).map((item) => {
    const value = unquoted(item).toUpperCase();
    if (shape.test(value)) return value;
    const fault = /[%_*]/.test(value) ? 'a wild card is not allowed here' : `${excerpt(item.text)} is not valid`;
    return refuse(`${fault}; write ${wanted}`, item);
  });
}

const bareHex = (digits: string | undefined) => digits?.trim().replace(/^0+/, '').toUpperCase();

function hex(piece: Piece, field: 'ace' | 'asid', digits: number): Qualifier {
  const shape = new RegExp(`^[0-9A-F]{1,${digits}}$`);
  const values = exactValues(piece, shape, `up to ${digits} hexadecimal digits`).map(bareHex);
  const unique = field === 'ace' && values.length === 1;
  return { fields: [field], narrows: true, unique, passes: (thread) => values.includes(bareHex(thread[field])) };
}

function token(piece: Piece): Qualifier {
  const tokens = new Set(exactValues(piece, /^\d{1,15}$/, "a thread's token in decimal").map(Number));
  return { fields: ['token'], narrows: true, unique: tokens.size === 1, passes: (thread) => tokens.has(thread.token) };
}

function uniqueness(piece: Piece): Qualifier {
  const values = exactValues(piece, /^[^%*\s]+$/, 'the value as DISPLAY shows it');
  const passes = (thread: Thread) => values.includes(thread.uniqueness?.trim().toUpperCase() ?? '');
  return { fields: ['uniqueness'], narrows: true, passes };
}

function commitCount(piece: Piece): Qualifier {
  const counts = exactValues(piece, /^[0-9A-F]{1,4}$/, 'up to 4 hexadecimal digits').map((it) => parseInt(it, 16));
  return { fields: ['commits'], narrows: false, passes: ({ commits }) => counts.some((count) => count === commits) };
}

function luwid(piece: Piece): Qualifier {
  if (/^[\d,\s]+$/.test(piece.text)) return token(piece);
  const ids = exactValues(piece, /^[^%*\s.]+\.[^%*\s.]+\.[^%*\s.]+$/, 'a token, or network.luname.uniqueness');
  const fields = ['networkId', 'luName', 'uniqueness'] as const;
  const idOf = (thread: Thread) => fields.map((field) => thread[field]?.trim().toUpperCase()).join('.');
  return { fields, narrows: true, passes: (thread) => ids.includes(idOf(thread)) };
}

function connectionType(piece: Piece): Qualifier {
  const list = SELECTORS.CONNECTION_TYPE.kind.read(piece, refuse);
  const selector = buildSelector('CONNECTION_TYPE', list);
  return { fields: selector.fields, narrows: !list.negated, passes: (thread) => selector.matches(thread) };
}

const THREAD_QUALIFIERS: Record<string, (piece: Piece) => Qualifier> = {
  TOKEN: token,
  UNIQ: uniqueness,
  ACE: (piece) => hex(piece, 'ace', 16),
  ASID: (piece) => hex(piece, 'asid', 4),
  LUWID: luwid,
  NETID: text('networkId'),
  LUNAME: text('luName'),
  CCNT: commitCount,
  PLAN: text('plan'),
  AUTH: text('authid'),
  OPID: text('operator'),
  CONN: text('connection'),
  CORR: text('correlation', true),
  LOCN: text('location'),
  JOBNAME: text('jobname'),
  PROGRAM: text('program'),
  COLLECTION: text('collection'),
  WORKSTATION: text('workstation', true),
  CONNECTION_TYPE: connectionType,
};

const lockName =
  (part: 'database' | 'space') =>
  (piece: Piece): QualifierTest<Lock> => {
    const { narrows, passes } = nameTest(piece);
    return { narrows, passes: (lock, maskMode) => passes(lock[part], maskMode) };
  };

/** Where a source gives a table with no owner, its database or its space (a schema, in PostgreSQL) stands for one. */
function tableName(piece: Piece): QualifierTest<Lock> {
  const { negated, masks } = NAME_MASKS.read(piece, refuse);
  const whole = textTest({ negated: false, masks }, true);
  const owned = textTest({ negated: false, masks: masks.filter((mask) => mask.includes('.')) }, true);
  return {
    narrows: !negated && whole.narrows,
    passes({ database, space, table }, maskMode) {
      if (table === undefined) return false;
      const owners = table.includes('.') ? [] : [database, space];
      const listed = owners.some((owner) => owner !== undefined && owned.passes(`${owner}.${table}`, maskMode));
      return (listed || whole.passes(table, maskMode)) !== negated;
    },
  };
}

const LOCK_NAMES = { DBNAME: lockName('database'), TSNAME: lockName('space'), TBNAME: tableName };
const lockMode = choice(Object.fromEntries(['S', 'IS', 'X', 'IX', 'U', 'SIX'].map((mode) => [mode, mode])));

const TYPES = {
  ACTIVE: (thread: Thread) => !isInactive(thread),
  INACTIVE: isInactive,
  ALL: () => true,
};
export type ThreadType = keyof typeof TYPES;
const threadType = choice<ThreadType>({
  ACTIVE: 'ACTIVE',
  ACT: 'ACTIVE',
  INACTIVE: 'INACTIVE',
  INA: 'INACTIVE',
  ALL: 'ALL',
  '*': 'ALL',
});

export const QUALIFIERS = [...Object.keys(THREAD_QUALIFIERS), 'LOCKS', ...Object.keys(LOCK_NAMES), 'TYPE', 'MASKS'];

/** The policy language's names serve too. */
export const ALIASES = {
  UNIQUENESS: 'UNIQ',
  LUWI: 'LUWID',
  AUTHID: 'AUTH',
  CONNECTION: 'CONN',
  CORRELATION: 'CORR',
  LOCATION: 'LOCN',
};

export function ssidsIn(piece: Piece): string[] {
  const ssids = wordList(piece).map((item) => {
    const ssid = unquoted(item).toUpperCase();
    return /[%*\\¬]/.test(ssid) ? refuse('name each subsystem in full', item) : ssid;
  });
  return [...new Set(ssids)];
}

/** PostgreSQL's table locks, as the nearest of Db2's. */
const MODES = new Map(
  Object.entries({
    AccessShareLock: 'IS',
    RowShareLock: 'IS',
    RowExclusiveLock: 'IX',
    ShareUpdateExclusiveLock: 'U',
    ShareLock: 'S',
    ShareRowExclusiveLock: 'SIX',
    ExclusiveLock: 'X',
    AccessExclusiveLock: 'X',
  }),
);

export const modeOf = ({ mode = '' }: Lock): string => MODES.get(mode) ?? mode.trim().toUpperCase();

/** Nothing when no lock qualifier is given. */
function lockTestsOf(operands: Operands): QualifierTest<Lock>[] | undefined {
  if (operands.has('TSNAME') && !operands.has('DBNAME')) throw operands.error('TSNAME needs DBNAME', 'TSNAME');
  const tests = Object.entries(LOCK_NAMES).flatMap(([name, read]) => operands.value(name, read) ?? []);
  const modes = operands.value('LOCKS', (piece) => wordList(piece).map(lockMode), []);
  if (modes?.length) tests.push({ narrows: false, passes: (lock) => modes.includes(modeOf(lock)) });
  return modes || tests.length ? tests : undefined;
}

export function filterOf(operands: Operands, defaultType: ThreadType): ThreadFilter {
  const qualifiers = Object.entries(THREAD_QUALIFIERS).flatMap(([name, read]) => operands.value(name, read) ?? []);
  const lockTests = lockTestsOf(operands);
  // One lock must pass them all: X on one database and S on another is not LOCKS(X) on the second.
  const locksOf = ({ locks = [] }: Thread, maskMode: MaskMode) =>
    locks.filter((lock) => (lockTests ?? []).every(({ passes }) => passes(lock, maskMode)));
  if (lockTests) {
    const narrows = lockTests.some((test) => test.narrows);
    qualifiers.push({ fields: ['locks'], narrows, passes: (thread, maskMode) => locksOf(thread, maskMode).length > 0 });
  }
  const type = operands.value('TYPE', threadType) ?? defaultType;
  const masks = operands.value('MASKS', yesOrNo);
  const defaultMode = masks === false ? 'literal' : 'masks';
  const describes = (thread: Thread, maskMode: MaskMode = defaultMode) =>
    qualifiers.every((it) => it.passes(thread, maskMode));
  return {
    fields: [...qualifiers.flatMap(({ fields }) => fields), ...(type === 'INACTIVE' ? ['where' as const] : [])],
    narrows: type === 'INACTIVE' || qualifiers.some(({ narrows }) => narrows),
    unique: qualifiers.some(({ unique }) => unique),
    type,
    describes: (thread) => describes(thread),
    matches: (thread) => TYPES[type](thread) && describes(thread),
    matchesOnlyByUnderscore: (thread) => masks === undefined && !describes(thread, 'percent'),
    locksOf: (thread) => locksOf(thread, defaultMode),
  };
}
