import { ACTION_NAMES, ACTIONS, type Action } from '../../thread/actions.js';
import { excerpt } from '../report.js';
import type { NoticeKind } from '../ruleset.js';
import { count, duration, keyword, listOf, NAME, symbol, type ValueKind } from './value-kinds.js';
import { callOf, commaList, unquoted, ValueError, wordList, type Piece } from './value-syntax.js';

const DAY_NAMES = ['MON', 'TUE', 'WED', 'THU', 'FRI', 'SAT', 'SUN'];
export const EVERY_DAY = [1, 2, 3, 4, 5, 6, 7];

const DAY_WORDS = new Map<string, number[]>([
  ...EVERY_DAY.map((day): [string, number[]] => [String(day), [day]]),
  ...DAY_NAMES.map((name, index): [string, number[]] => [name, [index + 1]]),
  ['WEEKDAYS', [1, 2, 3, 4, 5]],
  ['WEEKENDS', [6, 7]],
  ['ALL', EVERY_DAY],
]);
const DAY_SPELLINGS = [...DAY_WORDS.keys()];

export const DAYS: ValueKind<number[]> = {
  shape: 'words',
  words: DAY_SPELLINGS,
  read(value) {
    const days = new Set(wordList(value).flatMap((piece) => DAY_WORDS.get(keyword(piece, DAY_SPELLINGS)) ?? []));
    return EVERY_DAY.filter((day) => days.has(day));
  },
};

export const LADDER: ValueKind<{ ladder: Action[]; exit?: string }> = {
  shape: 'nested',
  words: ACTION_NAMES,
  read(value, warn) {
    const pieces = wordList(value).reverse();
    const written: Action[] = [];
    let exit: string | undefined;
    for (let piece = pieces.pop(); piece; piece = pieces.pop()) {
      const call = callOf(piece);
      const action = call?.word === 'PGM' ? 'PGM' : keyword(piece, ACTION_NAMES);
      if (written.includes(action)) throw new ValueError(`${action} is given twice`, piece);
      written.push(action);
      if (action !== 'PGM') continue;
      const name = call?.inner ?? pieces.pop();
      if (!name?.text) throw new ValueError('PGM needs the name of an EXIT, as in PGM(name)', piece);
      exit = NAME.read(callOf(name)?.inner ?? name, warn);
    }
    if (written.includes('RESUME') && written.length > 1) {
      throw new ValueError('RESUME stands alone; give it a LIMIT of its own');
    }
    const ladder = written.toSorted((a, b) => ACTIONS[a].rank - ACTIONS[b].rank);
    if (ladder.join() !== written.join()) warn(`these are out of order, and run as ${ladder.join(',')}`);
    return { ladder, exit };
  },
};

const SUPPRESSIBLE = [...ACTION_NAMES, 'ANY'] as const;
const COVERS: Partial<Record<string, Action[]>> = {
  ANY: ACTION_NAMES,
  CANCEL: ['CANCEL', 'DUMP'],
  QUIESCE: ['QUIESCE', 'RESUME'],
};

export const SUPPRESSED: ValueKind<ReadonlySet<Action>> = {
  shape: 'words',
  words: SUPPRESSIBLE,
  read(value) {
    const words = wordList(value).map((piece) => keyword(piece, SUPPRESSIBLE));
    const covered = new Set<string>(words.flatMap((word): string[] => COVERS[word] ?? [word]));
    return new Set(ACTION_NAMES.filter((action) => covered.has(action)));
  },
};

export const NOTICE_KINDS: readonly NoticeKind[] = [
  'WARN_USER',
  'WARN_ADMIN',
  'CANCEL_USER',
  'CANCEL_ADMIN',
  'PENDING_USER',
  'PENDING_ADMIN',
];
const NOTICE_SCOPES = ['ALL', 'NONE', 'ONLY', 'EXCEPT'] as const;

export const NOTICES: ValueKind<ReadonlySet<NoticeKind>> = {
  shape: 'nested',
  words: [...NOTICE_SCOPES, ...NOTICE_KINDS],
  read(value, warn) {
    const [first = value, ...rest] = wordList(value);
    const scope = keyword(first, NOTICE_SCOPES);
    const pieces = rest.flatMap((piece) =>
      wordList(callOf(piece)?.word === '' ? (callOf(piece)?.inner ?? piece) : piece),
    );
    const named = new Set(pieces.map((piece) => keyword(piece, NOTICE_KINDS)));
    if (scope === 'ALL' || scope === 'NONE') {
      if (named.size) warn(`the list after ${scope} has no effect; did you mean ONLY or EXCEPT?`);
      return new Set(scope === 'ALL' ? NOTICE_KINDS : []);
    }
    if (!named.size) throw new ValueError(`${scope} needs a list, as in ${scope},(CANCEL_USER,CANCEL_ADMIN)`);
    return new Set(NOTICE_KINDS.filter((kind) => named.has(kind) === (scope === 'ONLY')));
  },
};

export const CANCEL_LIMIT: ValueKind<{ threads: number; period: number }> = {
  shape: 'words',
  split: commaList,
  read(value, warn) {
    const [threads, period, extra] = commaList(value);
    if (!threads || !period || extra) throw new ValueError('write a number of threads and a time, as in (20,60)');
    return { threads: count(0).read(threads, warn), period: duration(0.001).read(period, warn) };
  },
};

export const ADDRESSES = listOf((piece) => {
  const address = unquoted(piece);
  if (address.length <= 254 && /^[^\s\p{Cc}@<>(),;:"\\]+@[\p{L}\p{N}_.-]+$/u.test(address)) return address;
  throw new ValueError(`${excerpt(address)} is not an e-mail address`, piece);
});

/** `(A(x),B(y)),(A(x),B(y))`. The parentheses around a pair carry no meaning, so only the order is checked. */
export const pairs = (first: string, second: string): ValueKind<[string, string][]> => ({
  shape: 'nested',
  read(value) {
    const fault = (piece: Piece) => new ValueError(`write each recipient as (${first}(name),${second}(name))`, piece);
    const partsOf = (piece: Piece, depth: number): Piece[] => {
      const call = callOf(piece);
      if (!call || depth > 2) throw fault(piece);
      return call.word ? [piece] : wordList(call.inner).flatMap((inner) => partsOf(inner, depth + 1));
    };
    const parts = wordList(value).flatMap((piece) => partsOf(piece, 0));
    const found: [string, string][] = [];
    for (let i = 0; i < parts.length; i += 2) {
      const calls = parts.slice(i, i + 2).map(callOf);
      const [a, b] = [first, second].map((word) => calls.find((call) => call?.word === word)?.inner);
      if (!a || !b) throw fault(parts[i] ?? value);
      found.push([symbol(a).toUpperCase(), symbol(b).toUpperCase()]);
    }
    return found;
  },
});
