import { checkEncoding } from '../../text/code-pages.js';
import { quoted } from '../../text/format.js';
import { fileError, InputError } from '../../text/input-error.js';
import { isTimezone, parseInstant } from '../../thread/parse/instant.js';
import { readingAt, readSsid } from '../../thread/parse/read-snapshot.js';
import type { Snapshot } from '../../thread/thread.js';
import { UnknownStatuses } from '../../thread/parse/unknown-statuses.js';
import { isCollectorOutput } from '../ifi/collector-output.js';
import { framingOf, SMF_HEAD_BYTES } from '../smf/detect.js';
import { SmfDumps } from '../smf/dumps.js';
import { CR, LF, peek, textOf, unzipped, withLineFeeds, type Chunks } from './bytes.js';
import { columnMapOf, type ColumnMap } from './csv-columns.js';
import { findRecordings, type RecordingFile } from './files.js';
import { readJson } from './json.js';
import type { LocatedSnapshot, FileContext, RecordingOptions } from './options.js';
import { SavedReports } from './saved-reports.js';

export type { RecordingOptions } from './options.js';

const HEAD_BYTES = 256 * 1024;
/** Enough for title lines and one of psql's expanded records. */
const HEAD_LINES = 2000;
const MAX_WARNINGS = 100;

const JSON_START = /^\s*(\{|\[\s*[{\]])/;
const REPORT_START = /DSNV4\d\dI /;

const FORMATS =
  'JSON snapshots, CSV or a listing with a token column (see --columns), an SMF dump, or saved -DISPLAY THREAD output with its DSNV402I line';

function checked(options: RecordingOptions): FileContext['options'] {
  const { timezone, dateOrder, ssid, at } = options;
  if (timezone !== undefined && !isTimezone(timezone)) {
    throw new InputError(`unknown time zone ${quoted(timezone)}; write it like Europe/Berlin or UTC+1`);
  }
  checkEncoding(options.encoding);
  return {
    ...options,
    ssid: ssid === undefined ? ssid : readingAt('--ssid', () => readSsid(ssid)),
    at: typeof at === 'string' ? readingAt('--at', () => parseInstant(at, timezone, dateOrder)) : at,
  };
}

/** One pass over a series of files. */
class RecordingReader {
  private readonly options: FileContext['options'];
  private readonly columns: ColumnMap;
  private readonly reports = new SavedReports();
  private readonly dumps = new SmfDumps();
  private readonly topics = new Set<string>();
  private readonly latest = new Map<string, { at: number; place: string }>();
  private readonly statuses = new UnknownStatuses();
  private bytesRead = 0;

  constructor(options: RecordingOptions) {
    this.options = checked(options);
    this.columns = columnMapOf(options.columns);
  }

  async *read(paths: readonly string[]): AsyncIterable<Snapshot> {
    const files = await findRecordings(paths);
    const total = files.reduce((sum, { size }) => sum + (size ?? NaN), 0) || 0;
    for (const file of files) {
      const stream = file.open();
      try {
        for await (const located of this.readFile(this.counting(stream, file, total), file.name)) {
          for (const warning of this.statuses.warningsFor(located.snapshot.threads))
            this.warn(warning, `${located.place}: warning: ${warning}`);
          yield this.inOrder(located);
        }
      } finally {
        stream.destroy();
      }
    }
    if (!this.latest.size) throw new InputError(`${paths.join(', ')}: no snapshots`);
  }

  private async *counting(stream: Chunks, { name }: RecordingFile, total: number): Chunks {
    try {
      for await (const chunk of stream) {
        this.bytesRead += chunk.length;
        this.options.onProgress?.(this.bytesRead, total && Math.max(total, this.bytesRead));
        yield chunk;
      }
    } catch (error) {
      throw fileError(name, error);
    }
  }

  private async *readFile(stored: Chunks, file: string): AsyncIterable<LocatedSnapshot> {
    const context: FileContext = { file, options: this.options, warn: (topic, message) => this.warn(topic, message) };
    const endsLine = (head: Buffer) => head.includes('}\n');
    const raw = await peek(await unzipped(stored, context), (head) => head.length >= SMF_HEAD_BYTES || endsLine(head));
    const framing = framingOf(raw.head, file);
    if (framing) {
      yield* this.checkedAgainstFlags(this.dumps.read(raw.chunks, framing === 'blocks', context), context);
      return;
    }

    // A pipe of JSON Lines is read as it comes; the other formats need more of their start to be told apart.
    const enough = (head: Buffer) => head.length >= HEAD_BYTES || /^\s*\{.*\n/.test(head.toString('latin1'));
    const { head, chunks: text } = await peek(await textOf(raw.chunks, context), enough);
    const chunks = withLineFeeds(text, head.includes(CR) && !head.includes(LF));
    const start = head.toString('utf8', 0, HEAD_BYTES).replace(/^\uFEFF/, '');

    if (JSON_START.test(start) || !start.replaceAll('\0', '').trim()) {
      const [first = '', second] = start.trimStart().split(/[\r\n]/, 2);
      const spread = first.startsWith('[') || (second !== undefined && !first.trimEnd().endsWith('}'));
      yield* this.checkedAgainstFlags(readJson(chunks, context, !spread), context);
      return;
    }

    if (isCollectorOutput(start) && !REPORT_START.test(start)) {
      const { readCollectorOutput } = await import('../ifi/saved-output.js');
      yield* this.checkedAgainstFlags(readCollectorOutput(chunks, context), context);
      return;
    }

    const { csvRecords, findHeader, MAX_TITLE_LINES } = await import('./csv-records.js');
    const { findListing, listingRecords } = await import('./listing.js');
    // eslint-disable-next-line no-control-regex -- DOS's end-of-file mark follows the header of a file with no rows
    const lines = start.replace(/\x1a$/, '').split(head.includes(LF) ? /\r?\n/ : '\r', HEAD_LINES);
    // A client's text in a report must not pass for a header.
    const reportAt = lines.findIndex((line) => REPORT_START.test(line));
    const above = reportAt < 0 ? lines : lines.slice(0, reportAt);
    const delimited = findHeader(above, this.columns);
    // Dashes in a title above a report, or in a cell of a CSV file, make no listing.
    const aligned = reportAt < 0 ? findListing(above, this.columns, file) : undefined;
    const listing = aligned && aligned.line <= (delimited?.line ?? Infinity) ? aligned : undefined;
    const header = listing ?? delimited;
    if (header) {
      const { readTable } = await import('./csv.js');
      const records = listing ? listingRecords(chunks, listing, context) : csvRecords(chunks, header, file);
      yield* this.checkedAgainstFlags(readTable(records, header, this.columns, context), context);
    } else if (!(yield* this.reports.read(chunks, context))) {
      const jsonAt = lines.slice(0, MAX_TITLE_LINES + 1).findIndex((line) => /^\s*(\{"|[[{]$)/.test(line));
      if (jsonAt > 0) throw new InputError(`${file}:1: not valid JSON: remove what stands above line ${jsonAt + 1}`);
      throw new InputError(`${file}: not a recording; expected ${FORMATS}`);
    }
  }

  /** --ssid and --at only fill gaps. Someone who expects them to overrule the file must hear that they do not. */
  private async *checkedAgainstFlags(
    snapshots: AsyncIterable<LocatedSnapshot>,
    { file }: FileContext,
  ): AsyncIterable<LocatedSnapshot> {
    let count = 0;
    for await (const located of snapshots) {
      for (const name of ['ssid', 'at'] as const) {
        if ((this.options[name] ?? located.snapshot[name]) === located.snapshot[name]) continue;
        this.warn(
          `flag ${name}`,
          `${located.place}: warning: the file gives its own ${name}, which --${name} does not replace`,
        );
      }
      count++;
      yield located;
    }
    if (!count) this.warn(`${file} cut`, `${file}: warning: the file is empty`);
  }

  private inOrder({ snapshot, place }: LocatedSnapshot): Snapshot {
    const { ssid, at } = snapshot;
    const latest = this.latest.get(ssid);
    if (latest && at < latest.at) {
      const [now, before] = [new Date(at).toISOString(), new Date(latest.at).toISOString()];
      throw new InputError(`${place}: at: time runs backwards for ${ssid}: ${now} follows ${before} (${latest.place})`);
    }
    if (at === latest?.at) {
      this.warn('same instant', `${place}: warning: ${ssid} has another snapshot at this instant (${latest.place})`);
    }
    this.latest.set(ssid, { at, place });
    return snapshot;
  }

  private warn(topic: string, message: string): void {
    if (this.topics.has(topic) || this.topics.size > MAX_WARNINGS) return;
    this.topics.add(topic);
    this.options.warn?.(this.topics.size > MAX_WARNINGS ? 'warning: further warnings are left out' : message);
  }
}

/**
 * Streams the snapshots of these files, folders and standard input (`-`), whatever their format. Bad input throws an
 * InputError when it is reached, so some snapshots may come before it.
 */
export async function* readRecordings(paths: string[], options: RecordingOptions = {}): AsyncIterable<Snapshot> {
  yield* new RecordingReader(options).read(paths);
}
