import { counted, formatCount } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import type { DateOrder } from '../../thread/parse/date-order.js';
import { foldName } from '../../thread/parse/field-names.js';
import { isNoValue, readFlag, type ValueOptions } from '../../thread/parse/field-values.js';
import { FIELDS, type FieldName } from '../../thread/fields.js';
import { dateOrderShownBy, parseInstant } from '../../thread/parse/instant.js';
import { readingAt, readMessages, readSsid, TOO_MANY_THREADS } from '../../thread/parse/read-snapshot.js';
import { TOO_MANY_BYTES } from '../../thread/parse/snapshot-size.js';
import { MAX_SNAPSHOT_BYTES, MAX_SNAPSHOT_THREADS, type Snapshot, type Thread } from '../../thread/thread.js';
import { readColumns, type ColumnMap, type Columns, type SnapshotColumn } from './csv-columns.js';
import { NumberStyle } from './csv-numbers.js';
import { ROW_COUNT, unwrapped, type CsvRecord, type Header } from './csv-records.js';
import { cellOf, fieldsOfRow, IS_WHOLE, jsonIn } from './csv-thread.js';
import { withFields } from '../../thread/parse/canonical-thread.js';
import { derivedFields, knownTableOf, withKnownColumns } from './known-table.js';
import type { LocatedSnapshot, FileContext, KnownTable } from './options.js';
import { newRowGroup, RowGroups, type RowGroup } from './row-groups.js';

/** Rows come in any order, so an index of the snapshots stays in memory until the file ends. */
export const MAX_CSV_SNAPSHOTS = 500_000;

const MAX_KEY_LENGTH = 160;

/** The rows that spell their subsystem and instant alike. */
interface SnapshotRows extends RowGroup {
  line: number;
}

type StoredRow = [line: number, complete: string, messages: string, known: (string | null)[], ...cells: string[]];

interface DatedRows {
  ssid: string;
  at: number;
  group: SnapshotRows;
}

/** A first pass gathers the rows and learns how the file writes dates and numbers; a second reads them in time order. */
class CsvTable {
  readonly rows = new RowGroups();
  private readonly groups = new Map<string, SnapshotRows>();
  private readonly columns: Columns;
  private readonly known: KnownTable | undefined;
  /** The index of each column that the known table reads, or -1. */
  private readonly knownAt: number[];
  private readonly numbers: NumberStyle;
  private readonly dateOrders = new Set<DateOrder | undefined>();
  /** The cells that a row cannot do without: those up to the last header. */
  private readonly width: number;

  constructor(
    private readonly header: Header,
    map: ColumnMap,
    private readonly context: FileContext,
  ) {
    const { file, options } = context;
    const place = `${file}:${header.line}`;
    const known = (this.known = knownTableOf(header.cells, map));
    this.knownAt = (known?.reads ?? []).map((name) => header.cells.map(foldName).indexOf(foldName(name)));
    this.columns = readColumns(header.cells, known ? withKnownColumns(known, header.cells, map) : map, place, context);
    this.numbers = new NumberStyle(options.decimalMark, header.usualMark);
    this.width = header.cells.findLastIndex((cell) => cell.trim()) + 1;
    if (!known?.numbersRows && !this.columns.fields.some(({ field }) => field === 'token')) {
      throw new InputError(`${place}: the header has no token column; name one with --columns "HEADER=token"`);
    }
    for (const name of ['ssid', 'at'] as const) {
      if (this.columns.snapshot[name].length || options[name] !== undefined) continue;
      throw new InputError(
        `${place}: the header has no ${name} column; give --${name}, or name one with --columns "HEADER=${name}"`,
      );
    }
  }

  add({ line, cells: written }: CsvRecord): void {
    const cells = written.map((cell) => (this.known?.isNull?.(cell.trim()) ? '' : unwrapped(cell)));
    if (cells.length === 1 && ROW_COUNT.test(cells[0] ?? '')) return;
    if (cells.every((cell) => !cellOf(cell)) || this.repeatsHeader(cells)) return;
    const place = `${this.context.file}:${line}`;
    const fields = this.columns.fields.map((column) => cellOf(cells[column.index] ?? '', column));
    // A cell too many or too few moves every later value under the wrong header.
    if (cells.length > this.header.cells.length || (cells.length < this.width && fields.some(Boolean))) {
      const hint = cells.length > this.width ? '; a value that holds the delimiter needs quotes' : '';
      throw new InputError(
        `${place}: the row has ${counted(cells.length, 'cell')} and the header ${this.header.cells.length}${hint}`,
      );
    }
    for (const index of this.columns.unnamed) {
      if (cells[index]?.trim())
        this.context.warn(`unnamed ${index}`, `${place}: warning: column ${index + 1} has no header, and is left out`);
    }
    this.columns.fields.forEach(({ field }, index) => {
      const { kind } = FIELDS[field];
      const [cell, whole] = [fields[index], IS_WHOLE[kind]];
      if (cell && whole !== undefined) this.numbers.note(cell, whole);
      else if (cell && kind === 'instant') this.dateOrders.add(dateOrderShownBy(cell));
    });

    const cell = (name: SnapshotColumn) =>
      this.columns.snapshot[name].map((index) => cellOf(cells[index] ?? '')).join(' ');
    const group = this.groupFor(cell('ssid'), cell('at'), line);
    const known = this.knownAt.map((index) => (index < 0 ? null : cellOf(cells[index] ?? '')));
    this.rows.add(
      group,
      JSON.stringify([line, cell('complete'), cell('messages'), known, ...fields] satisfies StoredRow),
    );
    if (group.rows > MAX_SNAPSHOT_THREADS) throw new InputError(`${place}: ${TOO_MANY_THREADS}`);
    if (group.bytes > MAX_SNAPSHOT_BYTES) throw new InputError(`${place}: ${TOO_MANY_BYTES}`);
  }

  async *snapshots(): AsyncIterable<LocatedSnapshot> {
    const { file, options, warn } = this.context;
    this.dateOrders.delete(undefined);
    const [shown, other] = this.dateOrders;
    if (other && !options.dateOrder)
      throw new InputError(`${file}: some dates have the day first and some the month; write them as YYYY-MM-DD`);
    const values: ValueOptions = {
      timezone: options.timezone,
      dateOrder: options.dateOrder ?? shown,
      onUnknownField: (name, message) => warn(`field ${name}`, `${file}: warning: ${message}`),
      onAbbreviated: (field, message) => warn(`abbreviated ${field}`, `${file}: warning: ${message}`),
      onUndecodable: (field, message) => warn(`undecodable ${field}`, `${file}: warning: ${message}`),
    };
    const dated = [...this.groups].map(([key, group]) => this.dated(key, group, values));
    this.groups.clear();
    dated.sort((a, b) => a.at - b.at || (a.ssid < b.ssid ? -1 : Number(a.ssid > b.ssid)));

    let open: (LocatedSnapshot & { lines: Map<number, number> }) | undefined;
    for (const { ssid, at, group } of dated) {
      if (open?.snapshot.ssid !== ssid || open.snapshot.at !== at) {
        if (open) yield open;
        open = {
          snapshot: { ssid, at, complete: true, threads: [] },
          place: `${file}:${group.line}`,
          lines: new Map(),
        };
      }
      for await (const rows of this.rows.rowsOf(group)) {
        for (const row of rows) this.readRow(JSON.parse(row) as StoredRow, open.snapshot, open.lines, values);
      }
    }
    if (open) yield open;
  }

  /** Joined files, and exports made page by page, carry the header again. */
  private repeatsHeader(cells: readonly string[]): boolean {
    return this.header.cells.every((header, index) => foldName(header) === foldName(cells[index] ?? ''));
  }

  private groupFor(ssid: string, at: string, line: number): SnapshotRows {
    const key = JSON.stringify([ssid.slice(0, MAX_KEY_LENGTH), at.trim().slice(0, MAX_KEY_LENGTH)]);
    let group = this.groups.get(key);
    if (group) return group;
    if (this.groups.size === MAX_CSV_SNAPSHOTS) {
      throw new InputError(
        `${this.context.file}:${line}: over ${formatCount(MAX_CSV_SNAPSHOTS)} snapshots, which is the limit for one CSV file; split it by time`,
      );
    }
    this.dateOrders.add(dateOrderShownBy(at));
    this.groups.set(key, (group = { ...newRowGroup(), line }));
    return group;
  }

  private dated(key: string, group: SnapshotRows, { timezone, dateOrder }: ValueOptions): DatedRows {
    const { file, options } = this.context;
    const [ssid, at] = JSON.parse(key) as [string, string];
    const read = <T>(name: 'ssid' | 'at', given: T | undefined, fromCell: () => T) =>
      readingAt(`${file}:${group.line}: ${name}`, () => {
        if (!this.columns.snapshot[name].length && given !== undefined) return given;
        if (!{ ssid, at }[name]) throw new InputError('the cell is empty, and every row needs one');
        return fromCell();
      });
    return {
      ssid: read('ssid', options.ssid, () => readSsid(ssid)),
      at: read('at', options.at, () => parseInstant(at, timezone, dateOrder)),
      group,
    };
  }

  /** `lines` holds the line on which each token of the snapshot was met. */
  private readRow(row: StoredRow, snapshot: Snapshot, lines: Map<number, number>, values: ValueOptions): void {
    const [line, complete, messages, known, ...cells] = row;
    const place = `${this.context.file}:${line}`;
    const isGiven = (cell: string) => cell !== '' && !isNoValue(cell);
    if (isGiven(complete))
      snapshot.complete = readingAt(`${place}: complete`, () => readFlag(complete)) && snapshot.complete;
    if (isGiven(messages)) {
      const added = readingAt(`${place}: messages`, () => readMessages([jsonIn(messages)].flat()));
      // An export may repeat the snapshot's messages on each of its rows.
      if (JSON.stringify(added) !== JSON.stringify(snapshot.messages))
        snapshot.messages = [...(snapshot.messages ?? []), ...added];
    }

    const fields = readingAt(place, () => {
      const given = fieldsOfRow(cells, this.columns.fields, this.numbers, values);
      if (!this.known || !Object.keys(given).length) return given;
      const derived = derivedFields(this.known, known, { line, at: snapshot.at, values });
      const unknown = [
        ...new Set([...(derived.unknown ?? []).filter((it) => !(it in given)), ...(given.unknown ?? [])]),
      ];
      const all = { ...derived, ...given, unknown };
      const names = (Object.keys(all) as FieldName[]).filter((name) => name !== 'unknown' || unknown.length);
      return withFields(
        names,
        names.map((name) => all[name]),
      );
    });
    const { token } = fields;
    if (token === undefined) {
      if (!Object.keys(fields).length) return;
      snapshot.complete = false;
      this.context.warn(
        `${this.context.file} no token`,
        `${place}: warning: the row has values but no token; it is left out, and its snapshot is marked incomplete`,
      );
      return;
    }
    const earlier = lines.get(token);
    if (earlier && token !== 0)
      throw new InputError(
        `${place}: token: ${token} is a duplicate of the one on line ${earlier}, at the same instant`,
      );
    lines.set(token, line);
    if (snapshot.threads.push(fields as Thread) > MAX_SNAPSHOT_THREADS)
      throw new InputError(`${place}: ${TOO_MANY_THREADS}`);
  }
}

/** Reads the rows of a CSV file or a listing. */
export async function* readTable(
  batches: AsyncIterable<CsvRecord[]>,
  header: Header,
  map: ColumnMap,
  context: FileContext,
): AsyncIterable<LocatedSnapshot> {
  const table = new CsvTable(header, map, context);
  try {
    for await (const records of batches) {
      for (const record of records) table.add(record);
      if (table.rows.isFull) await table.rows.spill();
    }
    if (context.cutShort)
      throw new InputError(`${context.file}: the end is missing, so any of its snapshots may lack rows`);
    yield* table.snapshots();
  } finally {
    await table.rows.close();
  }
}
