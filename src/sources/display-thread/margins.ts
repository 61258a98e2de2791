import { stripVTControlCharacters } from 'node:util';
import { detailIdOf, MAX_DETAIL_LINES } from './details.js';
import { consoleMessageOf, endsSection, isBreak } from './messages.js';

/** A line as Db2 wrote it, and what the console or the log put before it. */
export interface BareLine {
  text: string;
  prefix: string;
  isMessage?: boolean;
}

/** A message's ID and first word: more than fits in the twelve characters of a correlation ID. */
const MESSAGE =
  /(?:DSNV\d{3}I|DSN902[23]I) +(?:\S{1,8} +)?(?:DISPLAY|THREAD|ACTIVE|INACTIVE|SYSTEM|INDOUBT|POSTPONED|NO |DSNVDT)/;
/** These count, whatever their words, when only a prefix stands before them. */
const BREAK = /DSNV(?:421|51[34])I /;
const HEADER = /NAME +ST +A +REQ +ID |COORDINATOR +STATUS /;
const TIME_OF_DAY = /\d\d[:.]\d\d[:.]\d\d/;

/** z/OS numbers a message of several lines, ends its first line with the number and repeats it before the others. */
const NUMBER_AT_END = / (\d{3})$/;
const NUMBER_IN_MARGIN = /(?:^|\s)(\d{3})\s/;

function expandTabs(line: string): string {
  return line.split('\t').reduce((text, piece) => text.padEnd((Math.floor(text.length / 8) + 1) * 8) + piece);
}

/**
 * Takes the left margin off a saved report: blanks, carriage control, or the prefix of a system log, a job log or a
 * console session. A section's column header shows how wide it is. Lines that others wrote in between are dropped.
 */
export class MarginStripper {
  /** Between a column header and its end line. */
  inSection = false;
  /** What stood before the latest column header. */
  private margin = '';
  private headerDue = false;
  private messageNumber: string | undefined;
  /** Lines since the report's last message. A client can forge that message, but only so many lines after it. */
  private sinceEnd: number | undefined = Infinity;

  strip(saved: string): BareLine | undefined {
    const line = expandTabs(
      stripVTControlCharacters(saved)
        .replace(/[\0\f\uFEFF]/g, '')
        .replaceAll('\u00A0', ' '),
    );
    const messageAt = this.messageAt(line);
    if (messageAt >= 0) return this.message(line, messageAt);
    if (this.sinceEnd !== undefined && ++this.sinceEnd > MAX_DETAIL_LINES) return undefined;

    const headerAt = this.headerDue ? line.search(HEADER) : -1;
    if (headerAt >= 0) {
      this.margin = line.slice(0, headerAt);
      [this.inSection, this.headerDue] = [true, false];
    }
    const prefix = line.slice(0, this.margin.length);
    if (this.isForeign(prefix)) return undefined;
    const text = line.slice(prefix.length);
    if (endsSection(text)) this.inSection = false;
    if (detailIdOf(text)) [this.inSection, this.headerDue, this.sinceEnd] = [true, false, undefined];
    return { text, prefix };
  }

  private messageAt(line: string): number {
    const worded = line.search(MESSAGE);
    const at = worded >= 0 ? worded : line.search(BREAK);
    if (at <= this.margin.length || !this.inSection) return at;
    // Further right within a section, the words are a client's, unless a log has put its time stamp before them.
    const text = line.slice(this.margin.length);
    const isDetail = detailIdOf(text) !== undefined || line.startsWith(`${this.margin}  `);
    return !isDetail && TIME_OF_DAY.test(line.slice(0, at)) ? at : -1;
  }

  private message(line: string, at: number): BareLine {
    const text = line.slice(at);
    const role = consoleMessageOf(text)?.role;
    this.messageNumber = NUMBER_AT_END.exec(text.trimEnd())?.[1] ?? this.messageNumber;
    this.headerDue = role === 'section' || isBreak(text);
    this.sinceEnd = role === 'end' || role === 'failure' ? 0 : undefined;
    if (!isBreak(text)) this.inSection = false;
    return { text, prefix: line.slice(0, at), isMessage: true };
  }

  private isForeign(prefix: string): boolean {
    if (TIME_OF_DAY.test(prefix)) return !TIME_OF_DAY.test(this.margin);
    const number = NUMBER_IN_MARGIN.test(this.margin) ? NUMBER_IN_MARGIN.exec(prefix)?.[1] : undefined;
    return number !== undefined && this.messageNumber !== undefined && number !== this.messageNumber;
  }
}
