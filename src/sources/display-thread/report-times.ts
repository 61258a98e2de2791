import type { ValueOptions } from '../../thread/parse/field-values.js';
import { looksLikeInstant, parseInstant } from '../../thread/parse/instant.js';

/** When a report was made. It is read only if it is needed, and throws if it is ambiguous. */
export type ReportTime = (options: ValueOptions) => number;

const TIME_OF_DAY = /(?<![\d.:])\d\d[:.]\d\d[:.]\d\d(?:\.\d+)?/;
/** The system log's yyddd or yyyyddd, before the time of day. */
const LOG_DATE = /(?:^|\s)(\d\d)?(\d\d)\.?(\d{3}) +(?=\d\d:\d\d:\d\d)/;
/** A job log gives the date once a day, on a line of its own. */
const JOB_LOG_DATE = /---- [A-Z]+DAY, +(\d\d [A-Z]{3} \d{4}) ----/;

const MAX_LENGTH = 120;

const reportTimeOf =
  (text: string): ReportTime =>
  ({ timezone, dateOrder }) =>
    parseInstant(text, timezone, dateOrder);

/** The longest run of words that reads as an instant. */
function instantIn(line: string): string | undefined {
  if (line.length > MAX_LENGTH || !/\d[:.]\d\d/.test(line)) return undefined;
  const words = line.split(/[\s[\]()=*#]+/).filter(Boolean);
  for (let count = Math.min(words.length, 7); count > 0; count--) {
    for (let start = 0; start + count <= words.length; start++) {
      const text = words.slice(start, start + count).join(' ');
      if (looksLikeInstant(text)) return text;
    }
  }
  return undefined;
}

/** Works out when saved reports were made: from a log's prefix, or from a line with an instant above the report. */
export class ReportTimes {
  private date: string | undefined;
  private above: string | undefined;

  /** Takes each line that is outside a report's sections, and is none of its messages. */
  note(line: string): void {
    this.date = JOB_LOG_DATE.exec(line)?.[1] ?? this.date;
    if (/\d[:.]\d\d/.test(line)) this.above = line;
  }

  /** The time of a message that has this prefix. A line above serves only the message that follows it. */
  take(prefix: string): ReportTime | undefined {
    const { above } = this;
    this.above = undefined;
    const time = TIME_OF_DAY.exec(prefix)?.[0];
    const [, century = '20', year, day = ''] = LOG_DATE.exec(prefix) ?? [];
    if (time && year) return reportTimeOf(`${century}${year}.${day} ${time}`);
    const written = instantIn(prefix) ?? (time && this.date ? `${this.date} ${time}` : above && instantIn(above));
    return written ? reportTimeOf(written) : undefined;
  }
}
