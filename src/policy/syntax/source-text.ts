import { ebcdicPage } from '../../text/code-pages.js';
import { decodeText, sniffUtf16, strayByteLine } from '../../text/encoding.js';
import { decodeEbcdic } from './ebcdic.js';

export const MAX_POLICY_BYTES = 16 * 1024 * 1024;
export const TOO_LARGE = 'the file is over 16 MiB, the most that a policy may be';

const RECORD = 80;
/** Columns 73 to 80 of a record hold its sequence number. */
const TEXT_COLUMNS = 72;

const hasSequenceField = (line: string) => line.length === RECORD && /^[\w@#$]{4}\d{4}$/.test(line.slice(TEXT_COLUMNS));
const endsJcl = (line: string) => line === '' || line === '/*' || line === '//';

function linesOf(text: string, ebcdic: boolean): string[] {
  const lines = text.split(/\r\r?\n|[\r\n\u0085]/);
  if (lines.length > 1 || text.length % RECORD !== 0) return lines;
  const records = text.match(/[^]{80}/g) ?? [];
  // One long line may also be a multiple of 80, but it is not padded or numbered at every 80th column.
  return ebcdic || records.every((record) => record.endsWith(' ') || hasSequenceField(record)) ? records : lines;
}

/** Strips columns 73 to 80. If only some lines are numbered, it keeps digits that could be the end of a name. */
function withoutSequenceNumbers(lines: string[]): string[] {
  const everyLine = lines.every((line) => endsJcl(line) || hasSequenceField(line));
  const numbered = (line: string) =>
    hasSequenceField(line) && (everyLine || /^[ )/]\d{8}$/.test(line.slice(TEXT_COLUMNS - 1)));
  return lines.map((line) => (numbered(line) ? line.slice(0, TEXT_COLUMNS).trimEnd() : line));
}

/** A data set of variable-length records has its numbers in columns 1 to 8; ISPF's editor shows six digits and a blank. */
function withoutLeftNumbers(lines: string[]): string[] {
  const first = lines.find(Boolean) ?? '';
  const [field, width] = /^\d{8}/.test(first) ? [/^(?:\d{8}| {8})/, 8] : [/^\d{6}(?: |$)/, 7];
  if (!/^\d/.test(first) || !lines.every((line) => endsJcl(line) || field.test(line))) return lines;
  return lines.map((line) => (endsJcl(line) ? line : line.slice(width)));
}

function withoutEndMarks(text: string): string {
  let end = text.length;
  for (let at = end - 1; at >= 0 && ' \r\n\x1a'.includes(text.charAt(at)); at--) if (text[at] === '\x1a') end = at;
  return text.slice(0, end);
}

/** The first line that is not UTF-8, in a file that otherwise is. */
export function strayLineOf(input: Uint8Array | string): number | undefined {
  if (typeof input === 'string') return undefined;
  const line = strayByteLine(input);
  return line !== undefined && decodeEbcdic(input) === undefined ? line : undefined;
}

/**
 * The text of a file however it was saved, with the same line numbers: LF line ends, and no byte-order mark, padding,
 * sequence numbers, Ctrl-Z or closing JCL.
 */
export function sourceText(input: Uint8Array | string, encoding?: string): string {
  const ebcdic = typeof input === 'string' || sniffUtf16(input) ? undefined : decodeEbcdic(input, encoding);
  const decoded =
    ebcdic ?? (typeof input === 'string' ? input : decodeText(input, ebcdicPage(encoding) ? undefined : encoding));
  const bare = withoutEndMarks(decoded.replace(/^\uFEFF+/, ''));
  const lines = withoutLeftNumbers(
    withoutSequenceNumbers(linesOf(bare, ebcdic !== undefined).map((line) => line.trimEnd())),
  );
  lines.length = lines.findLastIndex((line) => !endsJcl(line)) + 1;
  return lines.length ? `${lines.join('\n')}\n` : '';
}
