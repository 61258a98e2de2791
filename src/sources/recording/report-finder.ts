import { StringDecoder } from 'node:string_decoder';
import { formatCount } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { readingAt, TOO_MANY_THREADS } from '../../thread/parse/read-snapshot.js';
import { MAX_SNAPSHOT_THREADS } from '../../thread/thread.js';
import { MAX_DETAIL_LINES } from '../display-thread/details.js';
import { MarginStripper } from '../display-thread/margins.js';
import { consoleMessageOf, sectionAskedFor, type ReportSection } from '../display-thread/messages.js';
import { nextReport, ROW_DOES_NOT_FIT, type ThreadReport } from '../display-thread/parse.js';
import { ReportTimes, type ReportTime } from '../display-thread/report-times.js';
import type { Chunks } from './bytes.js';
import type { FileContext } from './options.js';
import { RowAligner } from './realigned-rows.js';

export const MAX_LINE_LENGTH = 64 * 1024;
export const MAX_REPORT_LINES = 1_500_000;
const MAX_REPORT_LENGTH = 100 * 1024 * 1024;

export async function* linesOf(chunks: Chunks, file: string): AsyncIterable<string[]> {
  const decoder = new StringDecoder();
  let rest = '';
  let count = 0;
  for await (const chunk of chunks) {
    // A CR at the very end may be half of a CRLF.
    const lines = (rest + decoder.write(chunk)).split(/\r\n|\n|\r(?!$)/);
    const long = lines.findIndex((line) => line.length > MAX_LINE_LENGTH);
    if (long >= 0)
      throw new InputError(
        `${file}:${count + long + 1}: not a recording: the line is over ${formatCount(MAX_LINE_LENGTH)} characters`,
      );
    rest = lines.pop() ?? '';
    count += lines.length;
    yield lines;
  }
  yield [rest.replace(/\r$/, '')];
}

export interface SavedReport {
  report: ThreadReport;
  place: string;
  stamp: ReportTime | undefined;
}

/** Finds the reports in a stream of lines. Where one ends is known only some lines later, so it keeps a window. */
export class ReportFinder {
  sawMessage = false;
  private texts: string[] = [];
  private numbers: number[] = [];
  /** By line number, what the text around a message adds to it. */
  private headings = new Map<number, { stamp?: ReportTime; asked?: ReportSection }>();
  private asked: ReportSection | undefined;
  /** Where the first report stands that has rows and gave no thread. */
  private unread: string | undefined;
  private sawThread = false;
  private length = 0;
  private lineNumber = 0;
  private nextLook = 0;
  private readonly margins = new MarginStripper();
  private readonly aligner = new RowAligner();
  private readonly clock = new ReportTimes();

  constructor(private readonly context: FileContext) {}

  add(saved: string): void {
    this.lineNumber++;
    if (!saved) return;
    const line = this.margins.strip(saved);
    this.sawMessage ||= line?.isMessage ?? false;
    if (!line || (!line.isMessage && !this.margins.inSection)) {
      this.clock.note(saved);
      this.asked = sectionAskedFor(saved) ?? this.asked;
    }
    if (!line?.text) return;
    if (line.isMessage) {
      const stamp = this.clock.take(line.prefix);
      if (stamp ?? this.asked) this.headings.set(this.lineNumber, { stamp, asked: this.asked });
      this.asked = undefined;
      if (consoleMessageOf(line.text)?.role === 'section') this.aligner.reset();
    }
    this.texts.push(readingAt(`${this.context.file}:${this.lineNumber}`, () => this.aligner.align(line.text)));
    this.numbers.push(this.lineNumber);
    this.length += line.text.length;
  }

  *found(atEnd: boolean): Iterable<SavedReport> {
    const { file, warn } = this.context;
    const isFull = () => this.texts.length > MAX_REPORT_LINES || this.length > MAX_REPORT_LENGTH;
    if (!atEnd && this.texts.length < this.nextLook && !isFull()) return;
    // The file may have been cut inside that row's token.
    if (atEnd && this.aligner.moved) this.texts.pop();
    let start = 0;
    while (start < this.texts.length) {
      const { report, first, next } = nextReport(this.texts, start);
      const number = this.numbers[first ?? start] ?? 0;
      const place = `${file}:${number}`;
      if (report.threads.length > MAX_SNAPSHOT_THREADS) throw new InputError(`${place}: ${TOO_MANY_THREADS}`);
      if (!atEnd && next > this.texts.length - MAX_DETAIL_LINES) break;
      start = next;
      const [doubt] = report.doubts;
      const unread = report.doubts.find(({ cause }) => cause === ROW_DOES_NOT_FIT);
      if (unread && report.finished && !report.threads.length && !report.members.size)
        this.unread ??= `${file}:${this.numbers[unread.line] ?? number}`;
      this.sawThread ||= report.threads.length > 0 || report.members.size > 0 || report.complete;
      if (atEnd && start >= this.texts.length && this.unread && !this.sawThread)
        throw new InputError(
          `${this.unread}: no row fits the columns of its header; save the report as plain text, with its blanks`,
        );
      if (report.error)
        warn(place, `${place}: warning: the command failed, so its report is left out: ${report.error}`);
      else if (first !== undefined && doubt) {
        warn(
          place,
          `${file}:${this.numbers[doubt.line] ?? number}: warning: ${doubt.cause}; the snapshot is marked incomplete`,
        );
      }
      const { stamp, asked } = this.headings.get(number) ?? {};
      if (asked && report.complete && !report.sections.size) report.sections.add(asked);
      if (first !== undefined && !report.error) yield { report, place, stamp };
    }
    [this.texts, this.numbers] = [this.texts.slice(start), this.numbers.slice(start)];
    this.headings = new Map([...this.headings].filter(([number]) => number >= (this.numbers[0] ?? Infinity)));
    this.length = this.texts.reduce((sum, text) => sum + text.length, 0);
    // Waiting for twice as many lines keeps the work on one long report linear.
    this.nextLook = 2 * this.texts.length;
    if (isFull())
      throw new InputError(
        `${file}:${this.numbers[0] ?? 0}: the report is over ${formatCount(MAX_REPORT_LINES)} lines or 100 MiB, which is the limit`,
      );
  }
}
