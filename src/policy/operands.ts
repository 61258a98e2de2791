import { WHERE } from '../thread/fields.js';
import { MEASURES, SCOPES, type Measure, type MeasureName, type Scope } from '../thread/measures.js';
import { ADDRESSES, CANCEL_LIMIT, DAYS, LADDER, NOTICES, pairs, SUPPRESSED } from './values/list-kinds.js';
import { DATES } from './values/dates.js';
import { MASKS, NAME_MASKS, SSIDS, wordMasks, type MaskList } from './values/mask-list.js';
import { RATIO } from './values/ratio.js';
import type { Threshold } from './ruleset.js';
import { SELECTORS, type SelectorName } from './link/selectors.js';
import type { StatementWord } from './syntax/statement.js';
import { DAY_SECONDS } from './values/time-value.js';
import {
  choice,
  count,
  duration,
  FLAG,
  keyword,
  listOf,
  NAME,
  SIZE,
  symbol,
  TEXT,
  TIME_OF_DAY,
  TIMEZONE,
} from './values/value-kinds.js';
import type { ValueKind } from './values/value-kinds.js';

export interface OperandRow<Value = unknown> {
  kind: ValueKind<Value>;
  on: readonly StatementWord[];
  /** One phrase, which an editor shows beside a YAML key. */
  help: string;
  /** It loads and does nothing; `help` says what takes its place. */
  zosOnly?: true;
}

const row = <Value>(kind: ValueKind<Value>, on: readonly StatementWord[], help: string): OperandRow<Value> => ({
  kind,
  on,
  help,
});

const MONITOR = ['MONITOR'] as const;
const LIMIT = ['LIMIT'] as const;
const LIST = ['NOTIFY_LIST'] as const;
const SELECTING = ['EXCLUDE', 'LIMIT', 'NO_ACTION', 'EXIT'] as const;
const TIMED = ['DEFAULT', ...SELECTING] as const;
const INHERITED = ['MONITOR', 'DEFAULT', 'LIMIT'] as const;
const INACTIVE = choice('BOTH', 'OFF', 'WARN', 'CANCEL');

const zosOnly = (help: string): OperandRow<string> => ({ ...row(TEXT, MONITOR, help), zosOnly: true });
const TO_THE_LOG = zosOnly('messages go to the log on standard output');
const ACCOUNT_START = row(count(1), SELECTING, 'where in the accounting string the match starts, from 1');
const ACCOUNT_LENGTH = row(count(1), SELECTING, 'how many characters of the accounting string must match');

const PLACES = wordMasks((piece) => keyword(piece, WHERE), WHERE);
const PER_WORDS = ['AUTHID', 'LOCATION', 'PLAN', 'WORKSTATION', 'CLIENT_APPLICATION', 'JOBNAME'] as const;
const PER = { ...listOf((piece) => keyword(piece, PER_WORDS)), words: PER_WORDS };

const SETTINGS = {
  POLICY_ID: row(NAME, ['EXCLUDE', 'LIMIT'], 'the name of the policy'),
  NAME: row(NAME, ['NOTIFY_LIST', 'GROUP', 'CALENDAR', 'EXIT'], 'the name by which policies refer to it'),
  SSID: row(SSIDS, ['MONITOR', ...TIMED, 'NOTIFY_LIST'], 'the subsystems'),
  GROUPID: row(MASKS, SELECTING, 'selects the members of these groups'),
  WAITING: row(FLAG, SELECTING, 'selects the threads that wait for a lock, or those that do not'),
  WHERE: row(PLACES, SELECTING, 'selects by where the thread is running'),
  LOCKED: row(NAME_MASKS, SELECTING, 'selects the threads that hold a lock on a database.space or a table'),
  ACCOUNT_START1: ACCOUNT_START,
  ACCOUNT_START2: ACCOUNT_START,
  ACCOUNT_START3: ACCOUNT_START,
  ACCOUNT_LENGTH1: ACCOUNT_LENGTH,
  ACCOUNT_LENGTH2: ACCOUNT_LENGTH,
  ACCOUNT_LENGTH3: ACCOUNT_LENGTH,
  DAYS: row(DAYS, TIMED, 'the days on which it applies; 1 is Monday'),
  DATES: row(DATES, [...TIMED, 'CALENDAR'], 'dates, days of the month such as 1 or LAST, and calendars'),
  START: row(TIME_OF_DAY, TIMED, 'the time of day from which it applies, as hh:mm'),
  END: row(TIME_OF_DAY, TIMED, 'the time of day at which it stops applying, as hh:mm'),

  MODE: row(choice('CANCEL', 'WARN'), ['MONITOR', 'LIMIT'], 'in warn mode nothing is done to a thread'),
  WAKEUP_INTERVAL: row(duration(0.01, DAY_SECONDS), MONITOR, 'the time between two looks at the threads'),
  MINMAX_INTERVAL: row(duration(0.01), INHERITED, 'the span over which IMAX and IMIN thresholds measure'),
  PENDING_INTERVAL: row(duration(), MONITOR, 'how long a termination may take before it is overdue'),
  TIMEZONE: row(TIMEZONE, MONITOR, 'the zone of DAYS, DATES, START and END, such as Europe/Berlin'),
  IDLE_THREAD: row(FLAG, MONITOR, 'whether inactive distributed threads are judged'),
  MCS_CONSOLE: row(FLAG, MONITOR, 'whether batch jobs are quiesced while the active log is full'),
  AUTO_FORCE: row(FLAG, MONITOR, 'whether CANCEL becomes FORCE for a local thread that is in its program'),
  SUM_PARALLEL_ELAPSED: row(FLAG, MONITOR, 'whether the elapsed times of parallel tasks are added up'),
  CANCEL_LIMIT: row(CANCEL_LIMIT, MONITOR, 'the most threads of a subsystem that are terminated in a period'),
  UPPERCASE: row(FLAG, MONITOR, 'whether every selector ignores letter case'),
  MONITOR_PLAN: row(TEXT, MONITOR, 'the plan of a monitor, whose threads are never selected'),
  MSG_DISPLAY: row(choice('TERSE', 'VERBOSE', 'DEBUG'), MONITOR, 'how much is logged'),

  NOTIFY_LIST: row(NAME, INHERITED, 'the list of administrators to tell'),
  NOTIFY_ENABLED: row(NOTICES, [...MONITOR, ...LIST], 'which notices are sent'),
  NOTIFY_FREQUENCY: row(count(1), [...MONITOR, ...LIST], 'violating wakeups from one warning to the next'),
  NOTIFY_MAXIMUM: row(count(1), [...MONITOR, ...LIST], 'warnings before the next step'),
  NOTIFY_ON_WARNING: row(FLAG, MONITOR, 'whether a policy that only warns repeats its warning'),
  RESET_WARNING: row(FLAG, MONITOR, 'whether a warned thread that recovers starts afresh'),
  NOTIFY_INACTIVE_USER: row(INACTIVE, MONITOR, 'which notices are kept for a user who is logged off'),
  NOTIFY_INACTIVE_ADMIN: row(INACTIVE, MONITOR, 'which notices are kept for an administrator who is logged off'),

  ACTION: row(LADDER, LIMIT, 'the steps to take, one a wakeup'),
  LOGIC: row(choice('AND', 'OR'), ['DEFAULT', 'LIMIT'], 'whether all thresholds must be violated, or any'),
  AUDIT: row(FLAG, LIMIT, 'whether warnings are recorded in the audit trail'),
  ADD_ZIIP_DATA: row(FLAG, LIMIT, 'whether CPU time includes zIIP time'),
  MAX_BUFFER_POOL_ID: row(count(0), LIMIT, 'the one buffer pool that MAX_GETPAGES counts'),
  MAX_RATIO: row(RATIO, LIMIT, 'two measures, and the maximum of the first divided by the second for the thread'),
  UOW_RATIO: row(RATIO, LIMIT, 'two measures, and the maximum of their ratio for one unit of work'),
  IMAX_RATIO: row(RATIO, LIMIT, 'two measures, and the maximum of their ratio for one MINMAX_INTERVAL'),
  WAITER_PLAN: row(SELECTORS.PLAN.kind, LIMIT, 'the plans of the waiters that MAX_WAITERS counts'),
  WAITER_AUTHID: row(SELECTORS.AUTHID.kind, LIMIT, 'the authorization IDs of the waiters that MAX_WAITERS counts'),
  WAITER_CONNECTION_TYPE: row(SELECTORS.CONNECTION_TYPE.kind, LIMIT, 'the types of waiter that MAX_WAITERS counts'),
  PER: row(PER, LIMIT, 'the names by which MAX_THREADS groups threads'),
  MSGID: row(NAME, LIMIT, 'the MESSAGE to send'),
  SUSTAIN: row(count(1), LIMIT, 'violating wakeups in a row before the violation counts'),
  ESCALATE_AFTER: row(duration(), LIMIT, 'the wait after a terminating action before a harsher one'),
  ROLLBACK_LIMIT: row(count(0), LIMIT, 'holds a termination that could roll back more rows than this'),

  EMAIL_IDS: row(ADDRESSES, LIST, 'e-mail addresses'),
  WEBHOOKS: row(listOf(symbol), LIST, 'names of webhooks in the configuration'),
  TSO_IDS: row(
    listOf((piece) => symbol(piece).toUpperCase()),
    LIST,
    'TSO user IDs',
  ),
  CICS_IDS: row(pairs('TERMINAL', 'CICSJOB'), LIST, 'CICS terminals, each with its region'),
  IMS_IDS: row(pairs('LTERM', 'IMSID'), LIST, 'IMS logical terminals, each with its system'),
  ACTION_SUPPRESSED: row(SUPPRESSED, ['NO_ACTION'], 'the actions that are never taken, or ANY'),
  ID: row(NAME, ['MESSAGE'], 'the name by which MSGID refers to it'),
  TEXT: row(TEXT, ['MESSAGE'], 'the text, with Z variables such as &ZPLAN'),

  ESTAE: zosOnly('a failed poll is logged and tried again, and your service manager restarts the daemon'),
  ROUTECD: TO_THE_LOG,
  ROUTECDE: TO_THE_LOG,
  DESCRCDE: TO_THE_LOG,
  OUTDD: TO_THE_LOG,
  OUTPUT: TO_THE_LOG,
  WTO_HRDCPY: TO_THE_LOG,
  SNAPDD: zosOnly('MSG_DISPLAY(DEBUG) puts diagnostic detail in the log'),
  WTOR: zosOnly('operators give commands through the console command or the HTTP API'),
  EXIT_MODULE: zosOnly('EXIT statements name the exits, and the configuration says what each one runs'),
  NONSTD_MODULE: zosOnly('EXIT statements with selectors take its place; convert makes them from the TTS#TNS table'),
  MESSAGE_MODULE: zosOnly('MESSAGE statements take its place'),
};

export type ThresholdRow = Pick<Threshold, 'operand' | 'reason' | 'scope' | 'measure'>;

export const THRESHOLDS: ReadonlyMap<string, ThresholdRow> = new Map(
  (Object.entries(MEASURES) as [MeasureName, Measure][]).flatMap(([measure, { scopes }]) =>
    scopes.map((scope) => {
      const operand = `${scope}_${measure}`;
      return [operand, { operand, reason: `${SCOPES[scope]} ${measure}`, scope, measure }] as const;
    }),
  ),
);

const SCOPE_HELP: Record<Scope, string> = {
  MAX: 'maximum for the thread',
  UOW: 'maximum for one unit of work',
  IMAX: 'maximum for one MINMAX_INTERVAL',
  IMIN: 'minimum for one MINMAX_INTERVAL',
  IDLE: 'maximum for an inactive thread',
};

function thresholdRow({ scope, measure }: ThresholdRow): OperandRow<number> {
  const { unit, label } = MEASURES[measure];
  if (measure === 'THREADS') return row(count(0), LIMIT, 'the most threads in a group; all but the oldest violate it');
  return row({ seconds: duration(), count: count(0), bytes: SIZE }[unit], LIMIT, `${label}: ${SCOPE_HELP[scope]}`);
}

/** Every operand of the language. The compiler, its hints, the YAML form and the JSON Schema all read this table. */
export const OPERANDS: ReadonlyMap<string, OperandRow> = new Map<string, OperandRow>([
  ...Object.entries(SETTINGS),
  ...Object.entries(SELECTORS).map(([name, { kind, field }]): [string, OperandRow] => {
    const on = name === 'AUTHID' ? [...SELECTING, 'GROUP' as const] : SELECTING;
    return [name, row(kind, on, `selects by ${name === 'TRANSACTION' ? 'CICS transaction' : field}`)];
  }),
  ...Array.from(THRESHOLDS, ([name, threshold]): [string, OperandRow] => [name, thresholdRow(threshold)]),
]);

export const OPERAND_ALIASES: ReadonlyMap<string, string> = new Map([
  ['PID', 'POLICY_ID'],
  ['INTERVAL', 'WAKEUP_INTERVAL'],
]);

export const REQUIRED: Partial<Record<StatementWord, readonly OperandName[]>> = {
  EXCLUDE: ['POLICY_ID'],
  LIMIT: ['POLICY_ID'],
  NOTIFY_LIST: ['NAME'],
  NO_ACTION: ['ACTION_SUPPRESSED'],
  GROUP: ['NAME', 'AUTHID'],
  CALENDAR: ['NAME', 'DATES'],
  MESSAGE: ['ID', 'TEXT'],
  EXIT: ['NAME'],
};

export const canonicalName = (name: string): string => OPERAND_ALIASES.get(name) ?? name;

export const operandRow = (name: string): OperandRow | undefined => OPERANDS.get(canonicalName(name));

type SettingRows = typeof SETTINGS;
export type OperandValues = { [N in keyof SettingRows]: ReturnType<SettingRows[N]['kind']['read']> } & Record<
  SelectorName,
  MaskList
>;
export type OperandName = keyof OperandValues;
