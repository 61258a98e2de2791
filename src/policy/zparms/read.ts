import { InputError } from '../../text/input-error.js';
import { printable } from '../../text/format.js';
import { excerpt } from '../report.js';
import { sourceText } from '../syntax/source-text.js';

export const MAX_ZPARMS_BYTES = 1024 * 1024;

const NUMBERS = ['IDTHTOIN', 'IRLMRWT', 'NUMLKUS', 'CTHREAD', 'MAXDBAT', 'URLGWTH', 'ACCUMACC'] as const;

/** The subsystem parameters that bear on rules. ACCUMACC=NO is 0. */
export type Zparms = Partial<Record<(typeof NUMBERS)[number], number>> & { CMTSTAT?: 'ACTIVE' | 'INACTIVE' };

interface Assignment {
  name: string;
  value: string;
  line: number;
}

/** An assembler statement ends in this column, and a character in the next one continues it. */
const LAST_COLUMN = 71;
const COMMENT = /^(\*|\.\*|\/[/*]|\s*#)/;
const MACRO_CALL = /^\S*\s*\bDSN6[A-Z]+(\s+|$)/;
const PLAIN_LINE = /^\s*([A-Z]\w*)\s*=\s*([^\s,]*)(,\S*)?/;
/** The operands run to the first blank outside quotes; a remark may follow. */
const OPERANDS = /^(?:[^\s']|'[^']*'?)*/;

function assignmentsIn(operands: string, line: number): Assignment[] {
  const pairs = operands.replace(/'[^']*'?/g, "''").matchAll(/(?:^|,)([A-Z]\w*)=([^,]*)/g);
  return Array.from(pairs, ([, name = '', value = '']) => ({ name, value, line }));
}

/** The operands of DSN6 macro calls, and plain NAME=value lines. */
function assignmentsOf(text: string): Assignment[] {
  const found: Assignment[] = [];
  /** What the last line leaves for this one: more `operands`, only a `remark`, or nothing. */
  let continued: 'operands' | 'remark' | undefined;
  /** Operands that ran up to the last column, and go on in the middle of a word. */
  let unfinished = '';
  for (const [index, record] of text.toUpperCase().split('\n').entries()) {
    if (COMMENT.test(record)) continue;
    const [statement, isMarked] = [record.slice(0, LAST_COLUMN), /\S/.test(record.charAt(LAST_COLUMN))];
    const call = MACRO_CALL.exec(statement);
    if (!call && continued !== 'operands') {
      const [, name, value = '', more = ''] = (continued ? null : PLAIN_LINE.exec(record)) ?? [];
      if (name) found.push(...assignmentsIn(`${name}=${value}${more}`, index + 1));
      continued = continued && isMarked ? 'remark' : undefined;
      continue;
    }
    const rest = statement.slice(call?.[0].length).trimStart();
    const own = OPERANDS.exec(rest)?.[0] ?? '';
    const operands = unfinished + own;
    const isCut = isMarked && own !== '' && own === rest && !own.endsWith(',');
    unfinished = isCut ? operands : '';
    if (!isCut) for (const assignment of assignmentsIn(operands, index + 1)) found.push(assignment);
    // A comma continues a call too, because mail and editors move the mark out of its column.
    continued = isCut || own === '' || own.endsWith(',') ? 'operands' : isMarked ? 'remark' : undefined;
  }
  return found;
}

function valueOf({ name, value }: Assignment): Zparms[keyof Zparms] {
  if (name === 'CMTSTAT') return value === 'ACTIVE' || value === 'INACTIVE' ? value : undefined;
  if (name === 'ACCUMACC' && value === 'NO') return 0;
  const [, digits, suffix] = /^(\d{1,12})([KM]?)$/.exec(value) ?? [];
  return digits === undefined ? undefined : Number(digits) * 1024 ** ['', 'K', 'M'].indexOf(suffix ?? '');
}

/** Reads a job that assembles subsystem parameters, or a list of them. Throws an InputError. */
export function readZparms(input: Uint8Array | string, file: string): Zparms {
  if (input.length > MAX_ZPARMS_BYTES) throw new InputError(`${file}: the file is over the limit of 1 MiB`);
  const assignments = assignmentsOf(sourceText(input));
  if (!assignments.length) {
    throw new InputError(`${file}: no subsystem parameter was found; give DSN6 macro calls, or NAME=value lines`);
  }
  const zparms: Partial<Record<string, Zparms[keyof Zparms]>> = {};
  for (const assignment of assignments) {
    const { name, value, line } = assignment;
    if (value === '' || !['CMTSTAT', ...NUMBERS].includes(name)) continue;
    const fault = (cause: string) => new InputError(printable(`${file}:${line}: ${name}=${excerpt(value)} ${cause}`));
    const read = valueOf(assignment);
    if (read === undefined) throw fault(name === 'CMTSTAT' ? 'is not ACTIVE or INACTIVE' : 'is not a whole number');
    if ((zparms[name] ?? read) !== read) throw fault("differs from an earlier value; give one subsystem's parameters");
    zparms[name] = read;
  }
  return zparms;
}
