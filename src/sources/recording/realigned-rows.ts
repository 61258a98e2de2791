import { InputError } from '../../text/input-error.js';
import { CLIENT_DETAILS, detailIdOf } from '../display-thread/details.js';
import { layoutOf, resemblesRow, type Layout } from '../display-thread/rows.js';

const HEADER = 'NAME     ST A   REQ ID           AUTHID   PLAN     ASID TOKEN';
const ASID_AT = HEADER.indexOf('ASID');
const WORDS = /^(\S{1,8}) ([A-Z][A-Z\d]?) (\*?) ?(\d{1,5}) (?:(.*) )?([0-9A-F]{4}) ?(\d{1,6})$/;
const ADVICE = 'save the report as plain text, with its blanks';

const squeezed = (line: string) => line.trim().replace(/ +/g, ' ');

/** The row in Db2's columns, if its words can be shared out among them in only one way. */
function aligned(line: string): string | undefined {
  const [, name, status = '', active = '', requests = '', middle, asid = '', token = ''] =
    WORDS.exec(squeezed(line)) ?? [];
  const names = middle?.split(' ') ?? ['', '', ''];
  const [id = '', authid = '', plan = ''] = names;
  if (!name || names.length !== 3 || id.length > 12 || authid.length > 8 || plan.length > 8) return undefined;
  // A thread with no plan has three names only if its correlation ID holds a blank.
  if (plan && status.startsWith('N')) return undefined;
  const start = `${name.padEnd(8)} ${status.padEnd(2)} ${active.padEnd(1)}${requests.padStart(6)}`;
  return `${start} ${id.padEnd(12)} ${authid.padEnd(8)} ${plan.padEnd(8)} ${asid}${token.padStart(6)}`;
}

/**
 * Puts back the columns of a saved report whose blanks a web page or a mail program has collapsed or shifted. A live
 * console's reply never passes through this.
 */
export class RowAligner {
  /** The latest line was moved, so nothing shows whether its token is whole. */
  moved = false;
  private layout: Layout | undefined;
  private collapsed = false;
  private usual = false;
  private remote = false;
  /** A client's text has begun, and no line of Db2's has surely ended it. */
  private inClientText = false;

  /** Throws if the header is collapsed and the line can be read in two ways. */
  align(line: string): string {
    this.moved = false;
    const header = layoutOf(line);
    if (header) return this.startSection(line, header);
    const detail = detailIdOf(line);
    if (detail) {
      this.inClientText = CLIENT_DETAILS.has(detail) || (this.inClientText && !(this.remote && detail === 'V445'));
      return line;
    }
    if (!this.layout || !resemblesRow(line)) return line;
    const row = this.collapsed ? this.collapsedRow(line) : this.shiftedRow(line, this.layout);
    const thread = this.layout.read(row.trimEnd());
    if (thread) [this.remote, this.inClientText] = [thread.connectionType === 'DRDA', false];
    this.moved = row !== line;
    return row;
  }

  private startSection(line: string, header: Layout): string {
    const idWidth = / (ID +)AUTHID/.exec(line)?.[1]?.length ?? Infinity;
    // A client's text may look like a header, but cannot change how the rows around it are read.
    if (this.inClientText) return this.collapsed && idWidth <= 12 ? HEADER : line;
    this.collapsed = idWidth <= 12;
    this.usual = line.trimEnd() === HEADER;
    this.layout = this.collapsed ? layoutOf(HEADER) : header;
    return this.collapsed ? HEADER : line;
  }

  /** For the start of a report or a section. */
  reset(): void {
    this.inClientText = false;
  }

  private collapsedRow(line: string): string {
    const cause = "the report's blanks are collapsed, so";
    if (this.inClientText) throw new InputError(`${cause} this row cannot be told from a client's text; ${ADVICE}`);
    const row = aligned(line);
    if (row) return row;
    throw new InputError(`${cause} it is not clear which words of this row are ID, AUTHID and PLAN; ${ADVICE}`);
  }

  private shiftedRow(line: string, layout: Layout): string {
    if (!this.usual || this.inClientText || layout.read(line.trimEnd())) return line;
    // With its ASID in place, the row is not shifted but damaged: its token may have lost digits.
    return /^ [0-9A-F]{4}/.test(line.slice(ASID_AT - 1)) ? line : (aligned(line) ?? line);
  }
}
