import type { DateOrder } from '../../thread/parse/date-order.js';
import type { ValueOptions } from '../../thread/parse/field-values.js';
import type { Snapshot, Thread } from '../../thread/thread.js';

export const DECIMAL_MARKS = ['point', 'comma'] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** How to read a recording, and defaults for what it lacks. */
export interface RecordingOptions {
  /** For instants that carry no zone; the default is the process's. */
  timezone?: string;
  /** The subsystem of a file that names none. */
  ssid?: string;
  /** The instant of a file that gives none, in milliseconds or as written. */
  at?: number | string;
  /** Seconds between saved reports that carry no time. */
  interval?: number;
  /** By CSV header: a field, a time field with its unit (`cpu:ms`), or `-` to ignore the column. */
  columns?: Record<string, string>;
  dateOrder?: DateOrder;
  decimalMark?: DecimalMark;
  /** The code page of a file that is neither UTF-8 nor UTF-16. */
  encoding?: string;
  /** The layout file, for the IFI collector's output. */
  layout?: string;
  warn?: (message: string) => void;
  /** Counts the files' bytes as they are stored. The total is 0 when a pipe is among them. */
  onProgress?: (bytesRead: number, totalBytes: number) => void;
}

/** What a format's reader needs to know about the file that it is reading. */
export interface FileContext {
  /** The file's name in messages. */
  file: string;
  options: RecordingOptions & { at?: number };
  /** Warns once for each topic, however many lines and files raise it. */
  warn: (topic: string, message: string) => void;
  /** Set when the file turns out to be compressed data that lacks its end. */
  cutShort?: boolean;
}

/** A snapshot, and the file and line where it starts. */
export interface LocatedSnapshot {
  snapshot: Snapshot;
  place: string;
}

/** A row of a known table. */
export interface KnownRow {
  /** Undefined where the file lacks the column. */
  cell: (header: string) => string | undefined;
  line: number;
  at: number;
  values: ValueOptions;
}

/** A table of another product's, which is known by its headers and needs no --columns. */
export interface KnownTable {
  matches: (has: (header: string) => boolean) => boolean;
  /** As for --columns. Of several headers for one field, the first that the file has counts. */
  columns: Record<string, string>;
  /** The headers whose cells `derive` asks for. */
  reads: readonly string[];
  derive: (row: KnownRow) => Partial<Thread>;
  /** It has no token column; `derive` gives the token. */
  numbersRows?: true;
  isNull?: (cell: string) => boolean;
}
