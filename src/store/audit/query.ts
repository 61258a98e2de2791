import { listed, printable } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { didYouMean } from '../../text/nearest.js';
import { COLUMN_NAMES, columnOf, isColumn, NEVER_NULL, VIEW_NAMES } from './columns.js';
import type { ColumnName, ViewedRow, ViewName } from './columns.js';
import { keyPart, storableText } from '../drivers/storable.js';

export type Value = string | number | null;

export type ValueMatch =
  | { test: 'unknown' }
  | { test: 'mask' | 'text'; value: string }
  | { test: '=' | '<' | '<=' | '>' | '>='; value: number };

/** A row passes when any one of the matches holds. */
export interface ColumnFilter {
  column: ColumnName;
  anyOf: ValueMatch[];
}

export interface Sort {
  column: ColumnName;
  descending: boolean;
}

export interface AuditQuery {
  /** A row must pass them all. */
  filters: ColumnFilter[];
  /** `since <= action_timestamp < until`, written as that column is. */
  since?: string;
  until?: string;
  /** Ends with `id`, so that no two rows tie. */
  order: Sort[];
  view: ViewName;
  /** Undefined: a page of the usual size, or all of an export. */
  limit?: number;
  /** From a cursor: where in `order` the previous page ended. */
  after?: Value[];
}

export interface AuditPage {
  rows: ViewedRow[];
  /** The `cursor` of the next page, if there is one. */
  next: string | null;
}

export const DEFAULT_PAGE_ROWS = 100;
export const MAX_PAGE_ROWS = 1000;
const MAX_SORTS = 6;
const MAX_MATCHES = 50;
const MAX_MASK_LENGTH = 1000;

const INSTANT_FORMS = 'an instant (2026-03-02T09:00:00Z; UTC if it has no zone), a date, or an age (30m, 12h, 7d)';

const OPTIONS = {
  since: `Rows at or after this time: ${INSTANT_FORMS}.`,
  until: 'Rows before this time, written as for since.',
  order: 'Columns to sort by, with commas between them and - before one that descends. Default: -action_timestamp.',
  view: `Which columns to show: ${listed(VIEW_NAMES, 'or')}. Default: TABLE, which is all of them.`,
  limit: `The most rows to return, up to ${MAX_PAGE_ROWS}. Default: ${DEFAULT_PAGE_ROWS} for a page, all for an export.`,
  cursor: 'The next of the previous page. Give the same filters and order with it.',
};

export const AUDIT_PARAMETERS: readonly { name: string; description: string }[] = [
  ...Object.entries(OPTIONS).map(([name, description]) => ({ name, description })),
  ...COLUMN_NAMES.map((name) => {
    const { kind, label } = columnOf(name);
    const forms = kind === 'text' ? 'a mask such as HR%, or =VALUE for exactly that' : 'a number, >N, >=N, <N or <=N';
    return { name, description: `${label}${kind === 'seconds' ? ', in seconds' : ''}: ${forms}.` };
  }),
];

const quoted = (text: string) => `"${printable(text.slice(0, 60))}"`;

/** An empty parameter counts as absent, as a blank field of a form does. An export may ask for more than a page. */
export function parseAuditQuery(
  parameters: Record<string, string | string[] | undefined>,
  { maxLimit = MAX_PAGE_ROWS, now = Date.now() } = {},
): AuditQuery {
  const filters: ColumnFilter[] = [];
  const options: Partial<Record<keyof typeof OPTIONS, string>> = {};
  for (const [name, given] of Object.entries(parameters)) {
    if (given === undefined) continue;
    const values = [given].flat().filter((value) => value !== '');
    if (isColumn(name)) {
      filters.push(...filtersOf(name, values));
    } else if (Object.hasOwn(OPTIONS, name)) {
      if (values.length > 1) throw new InputError(`${name} is given more than once`);
      options[name as keyof typeof OPTIONS] = values[0];
    } else {
      const known = AUDIT_PARAMETERS.map((parameter) => parameter.name);
      throw new InputError(`unknown audit parameter ${quoted(name)}${hint(name, known)}`);
    }
  }
  const order = orderOf(options.order ?? '-action_timestamp');
  return {
    filters,
    since: options.since && instantOf('since', options.since, now),
    until: options.until && instantOf('until', options.until, now),
    order,
    view: viewOf(options.view ?? 'TABLE'),
    limit: options.limit === undefined ? undefined : limitOf(options.limit, maxLimit),
    after: options.cursor === undefined ? undefined : placeOf(options.cursor, order),
  };
}

/** The words that rules and snapshots use for these columns are too far from their names to pass for misspellings. */
const EVERYDAY_NAMES = new Map(
  Object.entries({
    ssid: 'db2_subsystem',
    token: 'thread_token',
    uniqueness: 'uniqueness_value',
    plan: 'plan_name',
    program: 'program_name',
    authid: 'authorization_id',
    correlation: 'correlation_name',
    connection: 'connection_name',
    jobname: 'thread_jobname',
    policy: 'policy_id',
    action: 'action_taken',
    status: 'action_status',
    time: 'action_timestamp',
    cpu: 'class1_tcb_time',
    getpages: 'getpages_issued',
  }),
);

const hint = (word: string, known: string[]) => didYouMean(EVERYDAY_NAMES.get(word.toLowerCase()) ?? word, known);

/** Values of one column are alternatives, except that each comparison must hold: `>5` with `<10` is a range. */
function filtersOf(column: ColumnName, values: string[]): ColumnFilter[] {
  if (values.length > MAX_MATCHES) throw new InputError(`${column} is given more than ${MAX_MATCHES} times`);
  const matches = values.map((value) => matchOf(column, value));
  const bounds = matches.filter(({ test }) => /^[<>]/.test(test));
  const groups = [matches.filter((match) => !bounds.includes(match)), ...bounds.map((bound) => [bound])];
  return groups.filter((anyOf) => anyOf.length).map((anyOf) => ({ column, anyOf }));
}

const COMPARISON = /^([<>]=?|=)? *(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?)$/i;

function matchOf(column: ColumnName, written: string): ValueMatch {
  if (written === '=') return { test: 'unknown' };
  if (columnOf(column).kind === 'text') {
    const value = storableText(written);
    if (value.startsWith('=')) return { test: 'text', value: value.slice(1) };
    if (value.length <= MAX_MASK_LENGTH) return { test: 'mask', value };
    throw new InputError(`${column}: a mask may be at most ${MAX_MASK_LENGTH} characters long`);
  }
  const [, test = '=', digits] = COMPARISON.exec(written.trim()) ?? [];
  const value = Number(digits);
  if (fits(column, value)) return { test: test as '=' | '<' | '<=' | '>' | '>=', value };
  const wanted = column === 'id' ? 'whole number' : 'number';
  throw new InputError(`${column}: ${quoted(written)} is not a ${wanted}, or a comparison such as >1000 or <=5`);
}

function fits(column: ColumnName, value: unknown): boolean {
  if (value === null) return !NEVER_NULL.includes(column);
  if (columnOf(column).kind === 'text') return typeof value === 'string' && value === storableText(value);
  return column === 'id' ? Number.isSafeInteger(value) : Number.isFinite(value);
}

function orderOf(written: string): Sort[] {
  const order: Sort[] = [];
  for (const word of written.split(',').map((part) => part.trim())) {
    const column = word.replace(/^[+-]/, '');
    if (!isColumn(column)) throw new InputError(`order: unknown column ${quoted(column)}${hint(column, COLUMN_NAMES)}`);
    if (order.some((sort) => sort.column === column)) throw new InputError(`order: ${column} is named twice`);
    order.push({ column, descending: word.startsWith('-') });
  }
  if (order.length > MAX_SORTS) throw new InputError(`order: at most ${MAX_SORTS} columns`);
  const byId = order.findIndex((sort) => sort.column === 'id');
  if (byId >= 0) return order.slice(0, byId + 1);
  return [...order, { column: 'id', descending: order.at(-1)?.descending ?? true }];
}

function viewOf(written: string): ViewName {
  const view = VIEW_NAMES.find((name) => name === written.toUpperCase());
  if (view) return view;
  throw new InputError(`view: ${quoted(written)} is not ${listed(VIEW_NAMES, 'or')}${didYouMean(written, VIEW_NAMES)}`);
}

function limitOf(written: string, most: number): number {
  if (/^\d+$/.test(written) && Number(written) >= 1 && Number(written) <= most) return Number(written);
  throw new InputError(`limit: ${quoted(written)} is not a whole number from 1 to ${most}`);
}

const AGE_UNITS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
// The blank before an offset is what a URL makes of an unencoded plus sign.
const INSTANT = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[ +-]\d\d:\d\d)?)?$/i;

function instantOf(name: string, written: string, now: number): string {
  const [, amount, unit = ''] = /^(\d{1,9})([smhd])$/.exec(written) ?? [];
  const [, day = '', time = '00:00', zone = 'Z'] = INSTANT.exec(written) ?? [];
  // Date takes 30 February for a day in March.
  const isDay = day !== '' && new Date(day).getUTCDate() === Number(day.slice(8));
  const at = isDay
    ? Date.parse(`${day}T${time}${zone.toUpperCase().replace(' ', '+')}`)
    : now - Number(amount) * (AGE_UNITS[unit] ?? NaN);
  const year = new Date(at).getUTCFullYear();
  if (year >= 0 && year <= 9999) return new Date(at).toISOString();
  throw new InputError(`${name}: ${quoted(written)} is not ${INSTANT_FORMS}`);
}

const spelled = (order: Sort[]) => order.map(({ column, descending }) => (descending ? `-${column}` : column)).join();

/** Where a row stands in an order. */
export function placeIn(order: Sort[], row: Partial<Record<ColumnName, Value>>): Value[] {
  return order.map(({ column }) => row[column] ?? null).map((it) => (typeof it === 'string' ? keyPart(it) : it));
}

export const cursorAt = (order: Sort[], place: Value[]): string =>
  Buffer.from(JSON.stringify([spelled(order), ...place])).toString('base64url');

function placeOf(cursor: string, order: Sort[]): Value[] {
  let parts: unknown;
  try {
    parts = JSON.parse(Buffer.from(cursor, 'base64url').toString());
  } catch {
    parts = undefined;
  }
  const [itsOrder, ...place] = Array.isArray(parts) ? (parts as unknown[]) : [];
  if (itsOrder === spelled(order) && order.every(({ column }, i) => fits(column, place[i]))) return place as Value[];
  throw new InputError('cursor: this is not the next of a page in this order');
}
