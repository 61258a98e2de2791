import Type, { type Static, type TSchema } from 'typebox';
import { ACTION_STATUSES, ACTIONS } from '../../thread/actions.js';
import { CONNECTION_TYPES } from '../../thread/connection-types.js';
import { LOCK_PARTS } from '../../thread/parse/field-values.js';
import { FIELD_NAMES, FIELDS, fieldsOfKind, WHERE, type FieldName, type Kind } from '../../thread/fields.js';
import { MAX_SNAPSHOT_THREADS } from '../../thread/thread.js';

export const DEFAULT_SSID = 'DB2A';
/** With no zone, so that DAYS, START and END see a Monday morning wherever the tests run. */
export const DEFAULT_START = '2026-03-02T09:00:00';
export const UNKNOWN = 'N/A';
export const WITH_UNIT = '\\d{1,12}(\\.\\d{1,9})? ?(ms|s|m|h)';

const closed = { additionalProperties: false };
const text = (description: string) => Type.String({ minLength: 1, description });
const whole = Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER });
const numberOr = (number: TSchema, pattern: string, description: string) =>
  Type.Union([number, Type.String({ pattern: `^(${pattern}|${UNKNOWN})$` })], { description });

const Count = numberOr(whole, '\\d+', `Write a whole number, or ${UNKNOWN} for unknown.`);
const Seconds = numberOr(
  Type.Number({ minimum: 0 }),
  `\\d+(\\.\\d+)?|${WITH_UNIT}`,
  `Write seconds, a time with its unit (250ms, 90s, 5m, 2h), or ${UNKNOWN} for unknown.`,
);

const Lock = Type.Object(Object.fromEntries(LOCK_PARTS.map((part) => [part, Type.Optional(Type.String())])), closed);

const KINDS: Record<Kind, TSchema> = {
  token: Count,
  text: Type.String(),
  sqlText: Type.String(),
  instant: Type.String(),
  connectionType: Type.Enum([...Object.keys(CONNECTION_TYPES), UNKNOWN]),
  where: Type.Enum([...WHERE, UNKNOWN]),
  flag: Type.Boolean(),
  duration: Seconds,
  level: Count,
  time: Seconds,
  count: Count,
  pools: Type.Record(Type.String(), whole),
  tokens: Type.Array(whole),
  locks: Type.Array(Lock),
  fieldNames: Type.Array(Type.Enum(FIELD_NAMES)),
  connectionTypes: Type.Array(Type.Enum(Object.keys(CONNECTION_TYPES))),
};

const fieldsOf = (names: readonly FieldName[]) =>
  Object.fromEntries(names.map((name) => [name, Type.Optional(KINDS[FIELDS[name].kind])]));

export type Fields = Partial<Record<FieldName, unknown>>;

const FIELDS_BUT_TOKEN = fieldsOf(FIELD_NAMES.filter((name) => name !== 'token'));

const fieldMap = (fields: typeof FIELDS_BUT_TOKEN, description: string) =>
  Type.Optional(Type.Unsafe<Fields>(Type.Object(fields, { ...closed, description })));

const Row = Type.Unsafe<Fields & { token: number; count?: number; grow?: Fields }>(
  Type.Object(
    {
      token: whole,
      ...FIELDS_BUT_TOKEN,
      count: Type.Optional(
        Type.Integer({
          minimum: 1,
          maximum: MAX_SNAPSHOT_THREADS,
          description: 'So many threads, from this token up.',
        }),
      ),
      grow: fieldMap(
        fieldsOf(fieldsOfKind('duration', 'level', 'time', 'count')),
        'With until: added at each wakeup after the first.',
      ),
    },
    { ...closed, description: 'A thread. It keeps its fields for as long as it is in the timeline.' },
  ),
);

const moment = (what: string) =>
  text(`${what}: a time after the start (0, 90s, 5m, 2h), or an instant such as 2026-03-07 22:00:00.`);

const Wakeup = Type.Object(
  {
    at: moment('When'),
    until: Type.Optional(moment('Repeats the wakeup up to and including this')),
    every: Type.Optional(text("With until: the time between wakeups. Default: the policy's WAKEUP_INTERVAL.")),
    ssid: Type.Optional(text("The subsystem, if not the test's.")),
    threads: Type.Array(Row, { description: 'Every thread that is there. One that is left out has ended.' }),
    complete: Type.Optional(Type.Boolean({ description: 'False for a partial snapshot, which ends no thread.' })),
    messages: Type.Optional(Type.Array(Type.String(), { description: 'Console message lines.' })),
  },
  closed,
);

const Expected = Type.Object(
  {
    at: moment('The wakeup'),
    ssid: Type.Optional(text("The subsystem, if not the test's.")),
    token: whole,
    policy: text('The POLICY_ID.'),
    action: Type.Enum(Object.values(ACTIONS).map(({ taken }) => taken)),
    status: Type.Optional(
      Type.Enum(ACTION_STATUSES, { description: 'Default: Pending for an action that terminates, else Successful.' }),
    ),
    reason: Type.Optional(text('Such as LOT CPU; not checked when left out.')),
    method: Type.Optional(text('Text that the method must contain, such as ROLLBACK_LIMIT.')),
  },
  closed,
);

/** What a file gives all its tests, and a test may give for itself. */
const SETTING = {
  policy: Type.Optional(text('The rule file, relative to this one.')),
  rules: Type.Optional(text('The rules themselves, in place of policy.')),
  mode: Type.Optional(Type.Enum(['warn', 'cancel'], { description: "Beats the policy's MONITOR MODE." })),
  ssid: Type.Optional(text(`The subsystem. Default: ${DEFAULT_SSID}.`)),
  start: Type.Optional(
    text(`Time 0, in the policy's zone unless it has its own. Default: ${DEFAULT_START}, a Monday.`),
  ),
  defaults: fieldMap(FIELDS_BUT_TOKEN, 'The fields that every thread starts with.'),
};

const Test = Type.Object(
  {
    name: text('What the test shows, as a sentence.'),
    ...SETTING,
    timeline: Type.Array(Wakeup, { minItems: 1, description: 'The wakeups, in order of time.' }),
    expect: Type.Array(Expected, { description: 'Every decision, in any order. Write [] for none.' }),
  },
  closed,
);

export const TestFile = Type.Object(
  { ...SETTING, tests: Type.Array(Test, { minItems: 1 }) },
  { ...closed, title: 'threadwarden policy tests' },
);

export type WrittenFile = Static<typeof TestFile>;
export type WrittenTest = Static<typeof Test>;
export type WrittenWakeup = Static<typeof Wakeup>;
export type WrittenExpectation = Static<typeof Expected>;
