import { InputError } from '../../text/input-error.js';

/** Cuts the lines under one header into cells. */
export interface ListingColumns {
  /** It has psql's bars between its columns. */
  barred: boolean;
  /** Each cell keeps the blank, or the mark of a continued value, that stands on either side of it. */
  cut: (line: string) => string[];
}

const BAR = /[|│║]/;
const JOINT = /[+|┼╪╫╬├┤╞╡╟╢╠╣]/;
const WIDE = /[\p{sc=Han}\p{sc=Hangul}\u3000-\u30FF\uFF01-\uFF60\p{Emoji_Presentation}]/u;

/** A line of dashes, as under a header or around a table. */
export const isRule = (line: string): boolean => /^[-+|= \u2500-\u256C]+$/.test(line) && /[-=─═]{2}/.test(line);

const screenWidth = (character: string) => (WIDE.test(character) ? 2 : /\p{Mn}/u.test(character) ? 0 : 1);
const byteWidth = (character: string) => Buffer.byteLength(character);

/** The line with an entry for each column. psql pads to a width on the screen, and Db2 to a number of bytes. */
function columnsOf(line: string, widthOf: (character: string) => number): string[] {
  const columns: string[] = [];
  for (const character of line) {
    const width = character < '\x7f' ? 1 : widthOf(character);
    if (width) columns.push(character, ...Array<string>(width - 1).fill(''));
    else columns.push((columns.pop() ?? '') + character);
  }
  return columns;
}

function cutAt(line: string, gaps: readonly number[], isGap: (character: string | undefined) => boolean): string[] {
  for (const widthOf of [screenWidth, byteWidth]) {
    const columns = columnsOf(line, widthOf);
    if (!gaps.every((gap) => isGap(columns[gap]))) continue;
    return [-1, ...gaps].map((gap, index) => columns.slice(gap + 1, gaps[index]).join(''));
  }
  throw new InputError("the row does not fit the header's columns; save the listing again, or export it as CSV");
}

const indexesOf = (text: string, pattern: RegExp) => [...text.matchAll(new RegExp(pattern, 'g'))].map((it) => it.index);

/** The columns that the rule under a header marks out. */
export function listingColumns(rule: string): ListingColumns {
  const joints = indexesOf(rule, JOINT);
  if (!joints.length) {
    const gaps = indexesOf(rule, /(?<=\S) +(?=\S)/);
    const cut = (line: string) => cutAt(line, gaps, (it = ' ') => it === ' ').map((cell) => ` ${cell} `);
    return { barred: false, cut };
  }
  const framed = JOINT.test(rule.trimStart().charAt(0));
  const lastWidth = rule.trimEnd().length - (joints.at(-1) ?? 0) - 1;
  return {
    barred: true,
    cut(line) {
      const split = line.split(BAR);
      // A bar too many is part of a value.
      const cells = split.length === joints.length + 1 ? split : cutAt(line, joints, (it = '') => BAR.test(it));
      if (framed) return cells.slice(1, -1);
      // The last value has no blank after it, so only its width tells its own last character from a mark.
      const last = cells.pop() ?? '';
      return [...cells, columnsOf(last, screenWidth).length === lastWidth ? last : `${last} `];
    },
  };
}
