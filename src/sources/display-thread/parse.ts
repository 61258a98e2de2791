import { printable } from '../../text/format.js';
import { duplicateTokens } from '../../thread/parse/read-snapshot.js';
import { detailIdOf } from './details.js';
import { consoleMessageOf, endsSection, isBreak, type Message, type ReportSection } from './messages.js';
import { isTask, layoutOf, resemblesRow, type Layout, type ReportedThread } from './rows.js';
import { ThreadLines } from './thread-lines.js';
import { WrappedLines } from './wrapped-lines.js';

export type { ReportedThread } from './rows.js';

export interface ThreadReport {
  /** The threads of the subsystem that took the command. */
  threads: ReportedThread[];
  /** Under SCOPE(GROUP), the threads of each member that the report names. */
  members: Map<string, ReportedThread[]>;
  /** The command's last line has come: there is nothing more to wait for. */
  finished: boolean;
  /** It finished without error, and no thread can be missing from it. */
  complete: boolean;
  /** What Db2 or z/OS said when the command failed. */
  error?: string;
  /** Why threads may be missing, each with the index of the line that shows it. */
  doubts: { line: number; cause: string }[];
  /** The row at which the report broke off, and which may lack some of its details. */
  cutOff?: ReportedThread;
  /** The kinds of thread that it covers. */
  sections: Set<ReportSection>;
  /** The subsystem's command prefix. */
  prefix?: string;
}

const MAX_DOUBTS = 20;
export const ROW_DOES_NOT_FIT = 'a row does not fit the columns of its header';

class ReportParser {
  readonly report: ThreadReport = {
    threads: [],
    members: new Map(),
    finished: false,
    complete: false,
    doubts: [],
    sections: new Set(),
  };
  /** The index of the report's first message. */
  first: number | undefined;
  at = 0;

  private threads = this.report.threads;
  private section: ReportSection | undefined;
  private sectionOpen = false;
  private layout: Layout | undefined;
  private headerDue = false;
  private broken = false;
  private answered = false;
  private remarks: string[] = [];
  private readonly wraps = new WrappedLines();

  private parent: ReportedThread | undefined;
  private details: ThreadLines | undefined;
  /** The row whose details are being read. */
  private open: ReportedThread | undefined;

  constructor(private readonly lines: readonly string[]) {}

  /** Stops at the end of the lines, or at the start of another report. */
  run(start: number): void {
    for (this.at = start; this.at < this.lines.length; this.at++) {
      const given = this.lines[this.at] ?? '';
      const line = this.layout?.padded ? given.trimEnd() : given;
      // A break can come anywhere, and may bring the header again. Forging either changes nothing.
      if (isBreak(line)) this.broken = true;
      else if (this.broken && !this.headerDue && layoutOf(line)) continue;
      else if (!this.details?.takeClientText(line, this.at) && !this.readLine(line)) break;
    }
    this.noteCut();
    this.endThread();
    this.conclude();
  }

  /** Returns false when the line belongs to another report. */
  private readLine(line: string): boolean {
    const row = this.layout?.read(line);
    if (row) {
      this.startThread(row);
      return true;
    }
    const message = consoleMessageOf(line);
    if (message) return this.readMessage(message, line);
    const header = layoutOf(line);
    if (header) {
      if (this.headerDue) [this.layout, this.headerDue] = [header, false];
    } else if (endsSection(line)) {
      this.endThread();
      this.sectionOpen = false;
    } else if (this.section && resemblesRow(line) && !detailIdOf(line)) {
      this.doubt(this.layout ? ROW_DOES_NOT_FIT : 'a row has no column header above it');
      // It may as well be a damaged detail of the row before.
      this.details?.end(true);
      this.startDetails(undefined);
    } else if (this.sectionOpen && line.trim() && !this.details?.take(line, this.at)) {
      // The other sections have lines of their own, and no policy acts on their threads.
      const judged = this.section === 'active' || this.section === 'inactive';
      if (judged && !detailIdOf(line)) {
        this.doubt('a line is neither a row nor a detail');
        this.details?.noteLostLine();
      }
    }
    return true;
  }

  private readMessage({ role, section, prefix, member }: Message, line: string): boolean {
    const { report } = this;
    const foreign = prefix !== undefined && prefix !== (report.prefix ?? prefix) && !member && !report.members.size;
    if (role === 'other') {
      if (this.remarks.length < 5) this.remarks.push(line);
      return true;
    }
    if (role === 'start' || role === 'section' || role === 'none found') {
      if (this.first !== undefined && (role === 'start' || foreign)) return false;
      this.first ??= this.at;
      report.prefix ??= prefix;
      this.resume();
    } else if (foreign || report.finished) {
      return true;
    }

    if (section) report.sections.add(section);
    if (role === 'cut') this.noteCut();
    if (role === 'section') this.openSection(section, member);
    else if (role === 'none found') this.answered = true;
    else if (role === 'cut') this.doubt('Db2 cut the report at its line limit');
    else if (role === 'end' || role === 'failure') report.finished = true;
    if (role === 'failure') report.error = [...this.remarks, line].map((said) => printable(said).trim()).join('; ');
    return true;
  }

  private openSection(section: ReportSection | undefined, member: string | undefined): void {
    if (this.sectionOpen && !this.headerDue && !this.broken) {
      this.doubt('a section has no end line');
      this.details?.end(true);
    }
    this.endThread();
    this.section = section;
    this.layout = this.parent = undefined;
    this.sectionOpen = this.headerDue = this.answered = true;
    if (member === undefined) return;
    this.threads = this.report.members.get(member) ?? [];
    this.report.members.set(member, this.threads);
  }

  /** More of the report proves that what passed for its end was not. */
  private resume(): void {
    this.report.finished = false;
    delete this.report.error;
  }

  private startThread(thread: ReportedThread): void {
    this.resume();
    [this.sectionOpen, this.broken] = [true, false];
    if (this.section === 'inactive') thread.where = 'IDLE';
    // Status DA is a pooled slot with no client behind it.
    if ((this.section !== 'active' && this.section !== 'inactive') || thread.status === 'DA') thread.protected = true;
    if (isTask(thread)) this.adopt(thread);
    else this.parent = thread;
    this.threads.push(thread);
    this.startDetails(thread);
  }

  private startDetails(thread: ReportedThread | undefined): void {
    this.endThread();
    this.open = thread;
    if (this.layout)
      this.details = new ThreadLines(
        thread,
        this.lines,
        this.at,
        this.layout,
        (cause) => this.doubt(cause),
        this.wraps,
      );
  }

  /** A task is never judged alone, so one whose parent is not certain is protected. */
  private adopt(task: ReportedThread): void {
    const { parent } = this;
    const same = (['correlation', 'authid', 'plan'] as const).every((field) => parent?.[field] === task[field]);
    if (parent?.token && same) task.parentToken = parent.token;
    else task.protected = true;
  }

  private endThread(): void {
    this.details?.end();
    this.details = this.open = undefined;
  }

  private noteCut(): void {
    if (this.open) this.report.cutOff ??= this.open;
    this.details?.end(true);
  }

  private doubt(cause: string): void {
    const line = Math.min(this.at, this.lines.length - 1);
    if (this.report.doubts.length < MAX_DOUBTS) this.report.doubts.push({ line, cause });
  }

  private withoutDuplicates(threads: ReportedThread[]): ReportedThread[] {
    const duplicates = duplicateTokens(threads);
    for (const token of duplicates) this.doubt(`token ${token} appears twice, so both rows are left out`);
    return threads.filter(({ token }) => !duplicates.has(token));
  }

  private conclude(): void {
    const { report } = this;
    this.wraps.markTrimmed();
    report.threads = this.withoutDuplicates(report.threads);
    for (const [member, threads] of report.members) report.members.set(member, this.withoutDuplicates(threads));
    if (!report.finished) this.doubt('the report has no last line (DSN9022I)');
    else if (this.sectionOpen) this.doubt('a section has no end line');
    else if (!this.answered && !report.error)
      this.doubt('the report neither lists threads nor says that there are none');
    report.complete = !report.error && !report.doubts.length;
  }
}

/** The first report at or after `start`, the index of its first message if it has one, and where to go on from. */
export function nextReport(
  lines: readonly string[],
  start: number,
): { report: ThreadReport; first?: number; next: number } {
  const parser = new ReportParser(lines);
  parser.run(start);
  return { report: parser.report, first: parser.first, next: parser.at };
}

/**
 * Reads the reply to one -DISPLAY THREAD command, or as much of it as has come. It never throws. Lines should keep
 * their trailing blanks, which help to tell a client's wrapped text from Db2's own lines.
 */
export function parseDisplayThread(reply: string | readonly string[]): ThreadReport {
  const lines = [reply]
    .flat()
    .flatMap((text) => text.split(/[\r\n]+/))
    .filter(Boolean);
  const { report, next } = nextReport(lines, 0);
  if (next === lines.length) return report;
  return { ...report, complete: false, doubts: [...report.doubts, { line: next, cause: 'a second report follows' }] };
}
