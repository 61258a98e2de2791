import { quoted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { FIELD_SPELLINGS, fieldNamed, foldName, unknownFieldMessage } from '../../thread/parse/field-names.js';
import { FIELDS, type FieldName } from '../../thread/fields.js';
import type { FileContext } from './options.js';

/** Columns that describe the snapshot, not the thread. */
const SNAPSHOT_COLUMNS = ['ssid', 'at', 'complete', 'messages'] as const;
export type SnapshotColumn = (typeof SNAPSHOT_COLUMNS)[number];

const KNOWN_NAMES = [...SNAPSHOT_COLUMNS, ...FIELD_SPELLINGS];

/** Units per second. */
const UNITS = new Map([
  ['s', 1],
  ['ms', 1e3],
  ['us', 1e6],
]);

const IGNORE = '-';

interface ColumnTarget {
  name: FieldName | SnapshotColumn | typeof IGNORE;
  perSecond?: number;
}

/** The user's --columns, by folded header. */
export type ColumnMap = ReadonlyMap<string, ColumnTarget & { header: string }>;

export interface FieldColumn {
  index: number;
  field: FieldName;
  /** The field, and the header where that differs. */
  label: string;
  perSecond?: number;
  /** The header has blanks before it, so those before a cell are padding as well. */
  padded: boolean;
}

export interface Columns {
  fields: FieldColumn[];
  /** Only `at` may have several: a date and a time of day. */
  snapshot: Record<SnapshotColumn, number[]>;
  /** Those with no header. */
  unnamed: number[];
}

const isSnapshotColumn = (name: string): name is SnapshotColumn => SNAPSHOT_COLUMNS.some((known) => known === name);

function columnNamed(header: string): FieldName | SnapshotColumn | undefined {
  const name = foldName(header).toLowerCase();
  return isSnapshotColumn(name) ? name : fieldNamed(header);
}

function targetOf(header: string, written: string): ColumnTarget {
  if (written === IGNORE) return { name: IGNORE };
  const [spelling = '', unit] = written.split(':');
  const name = columnNamed(spelling);
  if (!name) {
    const hint = columnNamed(header) ? '; the header comes first, as in "CPU Time=cpu"' : '';
    throw new InputError(`--columns: ${quoted(header)}: ${unknownFieldMessage(spelling, KNOWN_NAMES)}${hint}`);
  }
  if (unit === undefined) return { name };
  const perSecond = UNITS.get(unit.toLowerCase());
  if (perSecond && !isSnapshotColumn(name) && ['time', 'duration'].includes(FIELDS[name].kind))
    return { name, perSecond };
  throw new InputError(`--columns: ${quoted(written)}: only a time takes a unit, which is s, ms or us`);
}

export function columnMapOf(columns: Record<string, string> = {}): ColumnMap {
  return new Map(
    Object.entries(columns).map(([header, to]) => [foldName(header), { header, ...targetOf(header, to) }]),
  );
}

export const columnOf = (header: string, map: ColumnMap): ColumnTarget['name'] | undefined =>
  map.get(foldName(header))?.name ?? columnNamed(header);

export function readColumns(headers: readonly string[], map: ColumnMap, place: string, { warn }: FileContext): Columns {
  const columns: Columns = { fields: [], snapshot: { ssid: [], at: [], complete: [], messages: [] }, unnamed: [] };
  const present = new Set(headers.map(foldName));
  const mapped = new Set<string>();
  for (const [key, { header, name }] of map) {
    if (present.has(key)) mapped.add(name);
    else warn(`column ${key}`, `${place}: warning: --columns names ${quoted(header)}, which is not in this header`);
  }

  const taken = new Map<string, string>();
  headers.forEach((written, index) => {
    const header = written.trim();
    const target = map.get(foldName(header));
    const name = columnOf(header, map);
    const earlier = name && taken.get(name);
    if (!header) {
      columns.unnamed.push(index);
    } else if (!name) {
      warn(`field ${header}`, `${place}: warning: ${unknownFieldMessage(header, KNOWN_NAMES)} (see --columns)`);
    } else if (!target && mapped.has(name)) {
      warn(
        `field ${header}`,
        `${place}: warning: ${quoted(header)} is left out, because --columns takes ${name} from another column`,
      );
    } else if (earlier && !(name === 'at' && target)) {
      throw new InputError(
        `${place}: ${quoted(earlier)} and ${quoted(header)} are both ${name}; remove one, or leave it out with --columns "HEADER=-"`,
      );
    } else if (name !== IGNORE) {
      taken.set(name, header);
      const label = foldName(header) === foldName(name) ? name : `${name} (${quoted(header)})`;
      if (isSnapshotColumn(name)) columns.snapshot[name].push(index);
      else
        columns.fields.push({ index, field: name, label, perSecond: target?.perSecond, padded: /^\s/.test(written) });
    }
  });
  return columns;
}
