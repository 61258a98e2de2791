import { printable } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';

// Reads what deploy/zos/TWIFI.rexx prints: a BEGIN line, numbered lines of hexadecimal, and an END line with counts.

/** The collector's own limit is 16,000 KB. */
const MAX_AREA_BYTES = 16 * 1024 * 1024;

// A saved listing may have a carriage control character before each line.
const CONTROL_LINE = /^[ 01]?TWIFI (BEGIN|END|ERROR) +(.*?) *$/;
export const DATA_LINE = /^[ 01]?TW(\d{6}) ([0-9A-FZ.]{1,64}) *$/;

export const isCollectorOutput = (text: string): boolean => /^[ 01]?TWIFI BEGIN \d/m.test(text);

/** The records of one READS call. */
export interface ReturnArea {
  bytes: Buffer;
  /** False when more records were left than fitted. */
  complete: boolean;
}

/** The bytes of the data lines, in which Z12. stands for twelve bytes of zero. */
export function unpack(packed: string): Buffer {
  let length = 0;
  const parts = packed.split(/Z(\d{1,8})\./).map((part, index) => {
    const isZeros = index % 2 === 1;
    if (!isZeros && (part.length % 2 || /[Z.]/.test(part))) throw new InputError("the collector's data is garbled");
    if ((length += isZeros ? Number(part) : part.length / 2) > MAX_AREA_BYTES)
      throw new InputError(`the collector's data is over ${MAX_AREA_BYTES >> 20} MiB`);
    return isZeros ? Buffer.alloc(Number(part)) : Buffer.from(part, 'hex');
  });
  return Buffer.concat(parts);
}

/** Takes the lines of any number of runs, among other text. */
export class CollectorOutput {
  /** The data lines of the run that is being read. */
  private data: string[] | undefined;

  /** The one run in a reply from TSO. */
  static only(lines: readonly string[]): ReturnArea {
    const output = new CollectorOutput();
    for (const line of lines) {
      const area = output.add(line);
      if (area) return area;
    }
    output.finish();
    const said = printable(lines.slice(0, 3).join('; ').slice(0, 200)).trim();
    throw new InputError(`the collector did not run: ${said || 'TSO said nothing'}`);
  }

  /** Returns the run that this line ends. */
  add(line: string): ReturnArea | undefined {
    const [, number, packed = ''] = DATA_LINE.exec(line) ?? [];
    if (number && this.data) {
      if (Number(number) !== this.data.length + 1)
        throw new InputError(`the collector's line ${this.data.length + 1} is missing or garbled`);
      this.data.push(packed);
      return undefined;
    }
    const [, kind, rest = ''] = CONTROL_LINE.exec(line.slice(0, 200)) ?? [];
    if (kind === 'ERROR') throw new InputError(`the collector failed: ${printable(rest)}`);
    if (kind === 'END') return this.end(rest);
    if (kind === 'BEGIN') {
      this.finish();
      if (!rest.startsWith('1 ')) throw new InputError('the collector is of another version; install this one');
      this.data = [];
    }
    return undefined;
  }

  /** Throws if a run lacks its end. */
  finish(): void {
    if (this.data) throw new InputError(`the collector's output is cut short after its line ${this.data.length}`);
  }

  private end(counts: string): ReturnArea {
    const { data } = this;
    this.data = undefined;
    const [lines, length, notMoved] = counts.split(' ').map(Number);
    const bytes = unpack(data?.join('') ?? '');
    if (lines !== data?.length || length !== bytes.length || !Number.isInteger(notMoved))
      throw new InputError("the collector's output does not agree with the counts in its last line");
    return { bytes, complete: notMoved === 0 };
  }
}
