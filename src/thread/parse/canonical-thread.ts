import { CONNECTION_TYPES } from '../connection-types.js';
import { isNoValue, isRecord, LOCK_PARTS } from './field-values.js';
import { reduceFields } from '../field-access.js';
import { FIELD_NAMES, FIELDS, fieldsOfKind, WHERE, type FieldName, type Kind, type NumberField } from '../fields.js';
import { objectWith } from './shapes.js';
import type { Thread } from '../thread.js';

type Check = (value: unknown) => boolean;

const isText: Check = (value) => typeof value === 'string' && (value.charCodeAt(1) !== 0x2f || !isNoValue(value));
/** Quicker than `isUndecodable`, and also true of an emoji, which the full reader then passes. */
const SUSPECT = /[\uD800-\uDFFF\uFFFD]/;
const isName: Check = (value) => isText(value) && !SUSPECT.test(value as string);
const isSeconds: Check = (value) => typeof value === 'number' && value >= 0 && value <= Number.MAX_SAFE_INTEGER;
const isCount: Check = (value) => Number.isSafeInteger(value) && (value as number) >= 0;

const matches = (pattern: RegExp) => (value: unknown) => typeof value === 'string' && pattern.test(value);
/** Uses `findIndex` because `every` skips the holes of a sparse array. */
const listOf = (check: Check) => (value: unknown) => Array.isArray(value) && value.findIndex((it) => !check(it)) < 0;

function oneOf(words: readonly string[]): Check {
  const known = new Set<unknown>(words);
  return (value) => known.has(value);
}

const isLockPart = oneOf(LOCK_PARTS);

function isLock(value: unknown): boolean {
  if (!isRecord(value)) return false;
  for (const part in value) if (!isLockPart(part) || !isText(value[part])) return false;
  return true;
}

const CHECKS: Record<Kind, Check> = {
  token: isCount,
  count: isCount,
  level: isCount,
  time: isSeconds,
  duration: isSeconds,
  text: isName,
  // Only masking it shows whether it is masked.
  sqlText: () => false,
  flag: (value) => typeof value === 'boolean',
  where: oneOf(WHERE),
  connectionType: oneOf(Object.keys(CONNECTION_TYPES)),
  // 29 February is left to the full reader, which knows the leap years.
  instant: matches(
    /^(?:19|20)\d\d-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1\d|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31)T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d\.\d{3}(?:(?!000)\d{3})?Z$/,
  ),
  pools: (value) => isRecord(value) && Object.values(value).every(isCount),
  tokens: listOf(isCount),
  locks: listOf(isLock),
  fieldNames: listOf(oneOf(FIELD_NAMES)),
  connectionTypes: listOf(oneOf(Object.keys(CONNECTION_TYPES))),
};

const CHECK_BY_NAME = new Map<string, Check>([
  ...FIELD_NAMES.map((name) => [name, CHECKS[FIELDS[name].kind]] as const),
  ['status', matches(/^[A-Z][A-Z\d]?$/)],
  ['parentToken', (value) => isCount(value) && value !== 0],
]);

// The name and check last seen at each position. A source keeps its fields in one order, so this saves most look-ups.
const lastNames: string[] = FIELD_NAMES.map(() => 'token');
const lastChecks: Check[] = FIELD_NAMES.map(() => isCount);

/** Counted apart from the loop below: V8 allocates a heap number whenever a fraction is read by a computed key. */
const countValidTimes = reduceFields<NumberField, number>(
  fieldsOfKind('time', 'duration'),
  (count = 0, value) => count + (isSeconds(value) ? 1 : 0),
);

/** Whether a thread is already in canonical form, and needs no full read. This is the hot loop of every wakeup. */
export function isCanonicalThread(raw: unknown, except?: FieldName): raw is Thread {
  if (!isRecord(raw)) return false;
  let place = 0;
  let times = 0;
  for (const name in raw) {
    let check = lastChecks[place];
    if (name !== lastNames[place] || !check) {
      check = CHECK_BY_NAME.get(name);
      if (!check) return false;
      lastNames[place] = name;
      lastChecks[place] = check;
    }
    place++;
    // The common checks are called by name so that the compiler can inline them.
    if (check === isSeconds) times++;
    else if (!(check === isCount ? isCount(raw[name]) : check === isName ? isName(raw[name]) : check(raw[name]))) {
      if (name !== except) return false;
    }
  }
  return raw.token !== undefined && countValidTimes(raw as Thread) === times;
}

export const isCanonicalValue = (field: FieldName, value: unknown): boolean =>
  CHECK_BY_NAME.get(field)?.(value) ?? false;

export const withFields = (fields: readonly FieldName[], values: readonly unknown[]): Partial<Thread> =>
  objectWith(fields, values) as Partial<Thread>;
