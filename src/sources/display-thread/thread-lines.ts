import { isDatabaseAccess } from '../../thread/thread.js';
import {
  CLIENT_DETAILS,
  detailIdOf,
  fieldAtBreak,
  fieldsGivenBy,
  fieldsOfDetail,
  isUnreadable,
  MAX_DETAIL_LENGTH,
  MAX_DETAIL_LINES,
  tokenOfRemoteDetail,
} from './details.js';
import { locationsIn } from './locations.js';
import { consoleMessageOf, endsSection } from './messages.js';
import { isTask, layoutOf, makeRemote, type Layout, type ReportedThread } from './rows.js';
import { addUnknown, markUnknowns } from './unknowns.js';
import type { WrappedLines } from './wrapped-lines.js';

/** A detail starts no further right of the margin than this; what does is the rest of another. */
const MAX_DETAIL_INDENT = 3;
/** The rest of a detail lines up after its `Vnnn-`. */
const ID_WIDTH = 5;

const indentOf = (line: string) => line.length - line.trimStart().length;

const startsDetail = (line: string, { margin }: Layout) =>
  indentOf(line) <= margin + MAX_DETAIL_INDENT ? detailIdOf(line) : undefined;

/**
 * Db2 closes a remote thread's client text with a V445 line of its own that names the thread's token, so all lines
 * before it are details, whatever they look like. Returns the lines that claim to be it: more than one means that
 * some client has forged one.
 */
function closingLines(lines: readonly string[], row: number, token: number, layout: Layout): number[] {
  const found: number[] = [];
  const end = Math.min(lines.length, row + MAX_DETAIL_LINES);
  let [length, opened, headed] = [0, false, false];
  for (let i = row + 1; i < end && length <= MAX_DETAIL_LENGTH; i++) {
    const line = lines[i] ?? '';
    length += line.trimEnd().length;
    if (line.includes('V445') && startsDetail(line, layout) === 'V445') {
      const pieces = /=\d+ /.test(line) ? [line] : lines.slice(i, i + 4);
      if (tokenOfRemoteDetail(pieces.map((piece) => piece.trim()).join('')) === token) found.push(i);
    }
    // Another section or report may show the same token. Its start is more than a client's 255 characters can forge.
    if (headed && layout.read(line)?.token === token) break;
    headed ||= opened && layoutOf(line) !== undefined;
    opened ||= line.includes('DSNV') && consoleMessageOf(line)?.role === 'section';
  }
  return found;
}

/**
 * The detail lines under one row. Clients choose some of their text and Db2 wraps it anywhere, so this decides which
 * of the lines that follow are still that text.
 */
export class ThreadLines {
  /** The row whose details these are, until that is in doubt. */
  private owner: ReportedThread | undefined;
  private readonly closers: number[] = [];
  private readonly awaitsCloser: boolean;
  private detail: { id: string; line: number; indent: number; text: string } | undefined;
  /** The previous line may end in text that a client chose. */
  private inClientText = false;
  /** It is also as long as a row, so the next line may be the rest of it. */
  private mayWrap = false;
  private previous = '';
  private lostLine = false;
  /** The IDs of the owner's details so far. */
  private readonly seen = new Set<string>();
  private readonly locations: string[] = [];

  constructor(
    thread: ReportedThread | undefined,
    lines: readonly string[],
    row: number,
    private readonly layout: Layout,
    private readonly doubt: (cause: string) => void,
    private readonly wraps: WrappedLines,
  ) {
    this.owner = thread;
    const remote = thread !== undefined && thread.token !== 0 && isDatabaseAccess(thread);
    if (remote && !layout.read(lines[row + 1] ?? '')) this.closers = closingLines(lines, row, thread.token, layout);
    this.awaitsCloser = remote && !this.closers.length;
  }

  /** Takes the line if a client may have written it. */
  takeClientText(line: string, at: number): boolean {
    if (at <= (this.closers.at(-1) ?? -1)) {
      if (at > (this.closers[0] ?? 0) && this.layout.read(line)) this.distrust();
      this.take(line, at);
      return true;
    }
    const indented = indentOf(line) > this.layout.margin;
    if (!this.inClientText || (!this.mayWrap && !indented)) return false;
    const row = this.layout.read(line);
    if (row && !this.mayWrap && isTask(row)) return false;
    // An end line has to be padded to the full width before a client can put anything after it.
    if (endsSection(line) && !indented && !line.endsWith(' ') && !this.awaitsCloser) return false;
    if (row) {
      this.doubt("a row cannot be told from a client's text");
      // If it is a row, the details that follow are not the owner's.
      this.end(true);
    }
    this.take(line, at);
    return true;
  }

  /** Takes the line if it starts or continues a detail. */
  take(line: string, at: number): boolean {
    const id = this.inClientText ? startsDetail(line, this.layout) : detailIdOf(line);
    if (id) {
      this.endDetail();
      this.detail = { id, line: at, indent: indentOf(line), text: line.trimStart() };
      const closes = at === this.closers.at(-1) && this.owner !== undefined;
      this.inClientText = !closes && (CLIENT_DETAILS.has(id) || this.mayWrap);
    } else if (this.detail && this.detail.text.length < MAX_DETAIL_LENGTH) {
      const rest = line.slice(this.ownIndent(line, this.detail.indent));
      const field = !this.previous.endsWith(' ') && fieldAtBreak(this.detail.id, this.detail.text, rest);
      if (field && this.owner)
        this.wraps.noteWrap(this.owner, this.detail.id, field, this.previous.length, this.layout.width);
      this.detail.text += rest;
    }
    if (this.detail) this.wraps.noteLine(this.detail.id, line.length);
    this.previous = line;
    this.mayWrap = this.inClientText && line.length >= this.layout.width;
    return this.detail !== undefined;
  }

  /** A line that could not be read may have been one of the thread's details. */
  noteLostLine(): void {
    this.lostLine = true;
  }

  /** With `lostLines`, the thread's details may have gone on, and the last of them may be cut short. */
  end(lostLines = false): void {
    const last = this.detail?.id ?? '';
    this.endDetail();
    const { owner, locations } = this;
    this.owner = undefined;
    if (!owner) return;
    if (locations.length) owner.location = locations[0];
    // No policy judges these on their own.
    if (owner.token === 0 || isTask(owner)) return;
    // The field holds one location, and a protection may name any of the others.
    if (new Set(locations).size > 1) addUnknown(owner, 'location');
    if (lostLines) addUnknown(owner, ...fieldsGivenBy(last));
    markUnknowns(owner, this.seen, lostLines || this.lostLine);
  }

  /** The blanks that are Db2's. Any further ones are the client's, and policies match accounting text by position. */
  private ownIndent(line: string, detailIndent: number): number {
    const indent = indentOf(line);
    if (!this.inClientText) return indent;
    if (indent >= detailIndent + ID_WIDTH) return detailIndent + ID_WIDTH;
    return detailIndent === this.layout.margin ? Math.min(indent, detailIndent) : indent;
  }

  /** Another client's text may have been taken for the owner's, and nothing may be done to it on that evidence. */
  private distrust(): void {
    if (!this.owner) return;
    this.doubt(`a client's text may hide the rows after token ${this.owner.token}`);
    this.owner.protected = true;
    this.owner = undefined;
  }

  private endDetail(): void {
    const { detail, owner, closers } = this;
    this.detail = undefined;
    if (!detail || !owner) return;
    this.seen.add(detail.id);
    if (detail.id === 'V445' && tokenOfRemoteDetail(detail.text) !== owner.token) {
      if (detail.line > (closers.at(-1) ?? Infinity)) this.distrust();
    } else if (detail.id !== 'V445' || detail.line === (closers.at(-1) ?? detail.line)) {
      this.readDetail(owner, detail.id, detail.text);
    }
  }

  private readDetail(owner: ReportedThread, id: string, text: string): void {
    const fields = fieldsOfDetail(id, text);
    const given = fieldsGivenBy(id);
    // A nested call gives a second V429 or V436, and a protection may name the first.
    const replaced = given.filter((field) => owner[field] && fields[field] && owner[field] !== fields[field]);
    addUnknown(owner, ...(isUnreadable(id, text) ? given : replaced));
    Object.assign(owner, fields);
    if (id === 'V445') {
      makeRemote(owner);
      this.locations.unshift(...locationsIn(id, text));
    } else if (given.includes('location')) this.locations.push(...locationsIn(id, text));
  }
}
