import { quoted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import type { DecimalMark } from './options.js';

const spelling = (point: string, separators: string) =>
  new RegExp(
    String.raw`^(?<sign>[+-]?)(?<whole>\d*|[1-9]\d{0,2}(?<separator>[${separators}'’ \u00A0\u202F\u2009])(?:\d{2,3}\k<separator>)*\d{3})(?:[${point}](?<fraction>\d*))?(?<exponent>e[+-]?\d+)?$`,
    'i',
  );

const SPELLINGS: Record<DecimalMark, RegExp> = { point: spelling('.', ','), comma: spelling(',', '.') };

const MAX_LENGTH = 60;

/** The number in JSON's spelling, if the text is one under this decimal mark. */
function readWith(mark: DecimalMark, text: string): string | undefined {
  const parts = text.length > MAX_LENGTH ? undefined : SPELLINGS[mark].exec(text)?.groups;
  const { sign = '', whole = '', fraction = '', exponent = '' } = parts ?? {};
  return whole || fraction ? `${sign}${whole.replace(/\D/g, '')}.${fraction}${exponent}` : undefined;
}

/**
 * How one file writes its numbers. 1,234 can be read in two ways, so every cell is first shown to `note`: the mark is
 * what the cells that can be read in only one way agree on.
 */
export class NumberStyle {
  private readonly shown = new Set<DecimalMark>();

  /** `usual` is the mark that the delimiter implies, where the cells show none. */
  constructor(
    private readonly given: DecimalMark | undefined,
    private readonly usual: DecimalMark | undefined,
  ) {}

  note(text: string, whole: boolean): void {
    if (this.given || !/[.,]/.test(text)) return;
    // With the usual mark, 1.234 in a count is a bad value; it must not turn the whole file's points into separators.
    const strict = whole && !(this.usual === 'point' && /^\d+\.\d{3}$/.test(text));
    const fits = (mark: DecimalMark) => {
      const number = readWith(mark, text);
      return number !== undefined && (!strict || Number.isInteger(Number(number)));
    };
    const [point, comma] = [fits('point'), fits('comma')];
    if (point !== comma) this.shown.add(point ? 'point' : 'comma');
  }

  /** The cell in JSON's spelling. What is no number comes back as it is, for the field's reader to judge. */
  plain(text: string, whole: boolean): string {
    if (/^\d+$/.test(text)) return text;
    const [point, comma] = [readWith('point', text), readWith('comma', text)];
    if (point === undefined && comma === undefined) return text;
    const [, decimals = '', exponent = 0] = /[.,](\d+)e\+?(\d+)$/i.exec(text) ?? [];
    if (whole && decimals.length < Number(exponent)) {
      throw new InputError(`${quoted(text)} has lost digits in a spreadsheet; format the column as whole numbers`);
    }
    const mark = this.given ?? this.markFor(text, point, comma);
    const number = mark === 'point' ? point : comma;
    if (number === undefined) throw new InputError(`${quoted(text)} is not a number with --decimal-mark ${mark}`);
    return number.replace(/\.$/, '');
  }

  private markFor(text: string, point: string | undefined, comma: string | undefined): DecimalMark {
    if (point === undefined) return 'comma';
    if (comma === undefined || point === comma) return 'point';
    const [only, other] = this.shown;
    if (only && !other) return only;
    if (!only && this.usual === 'point' && !text.includes(',')) return 'point';
    const readings = `${Number(point)} or ${Number(comma)}`;
    const cause = other ? 'the file uses both decimal marks' : `nothing in the file shows its decimal mark`;
    throw new InputError(`${quoted(text)} may be ${readings}: ${cause}; give --decimal-mark point or comma`);
  }
}
