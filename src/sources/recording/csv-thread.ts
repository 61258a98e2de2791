import { quoted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { withFields } from '../../thread/parse/canonical-thread.js';
import { isNoValue, readValue, type ValueOptions } from '../../thread/parse/field-values.js';
import { FIELDS, type FieldName, type Kind } from '../../thread/fields.js';
import { rounded } from '../../thread/amounts.js';
import { maskStatement } from '../../thread/statement.js';
import type { Thread } from '../../thread/thread.js';
import { markUndecodable } from '../../thread/parse/unknown-fields.js';
import type { FieldColumn } from './csv-columns.js';
import type { NumberStyle } from './csv-numbers.js';

/** The kinds that are numbers, and whether they are whole. */
export const IS_WHOLE: Partial<Record<Kind, boolean>> = {
  token: true,
  count: true,
  level: true,
  time: false,
  duration: false,
};

/** Most cells are these, and need no further look. */
const PLAIN_COUNT = /^[1-9]\d{0,14}$/;

const ABBREVIATED = /^(\d{1,9}(?:[.,]\d{1,2})?) ?([kKMG])$/;

/** A PostgreSQL array of numbers or plain words. */
const ARRAY = /^\{([\w, ]*)\}$/;

const HEXADECIMAL = new Set<FieldName>(['uniqueness', 'ace', 'asid']);

/** Some editors and spreadsheets leave invisible characters in a cell. */
const INVISIBLE = /[\u200B\uFEFF]/g;

/** A cell without its padding. Blanks that start an accounting string count, because policies match it by position. */
export function cellOf(written: string, column?: FieldColumn): string {
  // Masked here already, because rows may wait in a temporary file.
  if (column?.field === 'statement' && !isNoValue(written)) return maskStatement(written, 'unknown') ?? '';
  const cell = written.replace(INVISIBLE, '').trimEnd();
  return column?.field === 'accounting' && !column.padded ? cell : cell.trimStart();
}

export function jsonIn(cell: string): unknown {
  try {
    return /^[[{]/.test(cell) ? JSON.parse(cell) : cell;
  } catch {
    throw new InputError(`${quoted(cell)} is not valid JSON`);
  }
}

function valueOf(
  cell: string,
  { field, perSecond }: FieldColumn,
  numbers: NumberStyle,
  options: ValueOptions,
): unknown {
  const { kind } = FIELDS[field];
  const whole = IS_WHOLE[kind];
  if (whole !== undefined && !perSecond && PLAIN_COUNT.test(cell)) return Number(cell);
  const [, digits, suffix = ''] = (kind === 'count' || kind === 'level' ? ABBREVIATED.exec(cell) : null) ?? [];
  if (digits) {
    const count = Math.round(Number(numbers.plain(digits, false)) * 1000 ** ('KMG'.indexOf(suffix.toUpperCase()) + 1));
    options.onAbbreviated?.(
      field,
      `${field}: ${quoted(cell)} is read as ${count}; K, M and G count as powers of 1,000`,
    );
    return readValue(field, count, options);
  }
  if (whole !== undefined) {
    const plain = numbers.plain(cell, whole);
    const amount = readValue(field, plain, options);
    return perSecond && typeof amount === 'number' && !Number.isNaN(Number(plain))
      ? rounded(amount / perSecond)
      : amount;
  }
  if (HEXADECIMAL.has(field) && /^\d([.,]\d+)?E\+\d+$/i.test(cell)) {
    throw new InputError(`${quoted(cell)} was turned into a number by a spreadsheet; format the column as text`);
  }
  // A data frame writes 8.0 in a column of codes that has a gap.
  if (kind === 'connectionType' || kind === 'flag') return readValue(field, cell.replace(/[.,]0+$/, ''), options);
  const items =
    kind === 'tokens' || kind === 'fieldNames' || kind === 'connectionTypes' ? ARRAY.exec(cell)?.[1] : undefined;
  if (items !== undefined) return readValue(field, items.match(/\w+/g) ?? [], options);
  const isNameList = (kind === 'fieldNames' || kind === 'connectionTypes') && cell.startsWith('[');
  const isJson = isNameList || kind === 'pools' || kind === 'tokens' || kind === 'locks';
  return readValue(field, isJson ? jsonIn(cell) : cell, options);
}

/** The fields that a row gives. `cells` follows `columns`. */
export function fieldsOfRow(
  cells: readonly string[],
  columns: readonly FieldColumn[],
  numbers: NumberStyle,
  options: ValueOptions,
): Partial<Thread> {
  const fields: FieldName[] = [];
  const values: unknown[] = [];
  columns.forEach((column, index) => {
    const cell = cells[index];
    try {
      const value = cell ? valueOf(cell, column, numbers, options) : undefined;
      if (value === undefined) return;
      fields.push(column.field);
      values.push(value);
    } catch (error) {
      throw error instanceof InputError ? new InputError(`${column.label}: ${error.message}`) : error;
    }
  });
  const thread = withFields(fields, values);
  markUndecodable(thread, options.onUndecodable);
  return thread;
}
