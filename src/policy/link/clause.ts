import { listed } from '../../text/format.js';
import { didYouMean } from '../../text/nearest.js';
import { canonicalName, OPERANDS, REQUIRED, type OperandName, type OperandValues } from '../operands.js';
import { excerpt, lineOf, type Place, type Reporter } from '../report.js';
import type { Operand, Statement, StatementWord } from '../syntax/statement.js';
import { trimmed, ValueError, type Piece } from '../values/value-syntax.js';

/** A statement whose operands have been checked against the table and read. */
export class Clause {
  /** By canonical name, as written. The value is undefined where a fault has been reported. */
  readonly given = new Map<string, { value: unknown; operand: Operand }>();
  /** An operand had an error. Warnings about the statement are then skipped, since they might be wrong. */
  faulty = false;

  constructor(
    readonly word: StatementWord,
    readonly place: Place,
  ) {}

  get<Name extends OperandName>(name: Name): OperandValues[Name] | undefined {
    return this.given.get(name)?.value as OperandValues[Name] | undefined;
  }

  has(name: string): boolean {
    return this.given.has(name);
  }

  /** The operand's place, or the statement's if the operand is not given. */
  placeOf(name: string): Place {
    return this.given.get(name)?.operand.place ?? this.place;
  }

  valuePlaceOf(name: string): Place {
    return this.given.get(name)?.operand.valuePlace ?? this.place;
  }

  add({ operands }: Statement, report: Reporter): this {
    for (const operand of operands) {
      if (report.tooManyErrors) break;
      const name = canonicalName(operand.name);
      const value = this.read(name, operand, report);
      if (value === undefined) this.faulty = true;
      if (!this.has(name) && OPERANDS.get(name)?.on.includes(this.word)) this.given.set(name, { value, operand });
    }
    for (const name of REQUIRED[this.word] ?? []) {
      if (this.has(name)) continue;
      report.error(this.place, `${this.word} needs ${name}(...)`);
      this.faulty = true;
    }
    return this;
  }

  private read(name: string, operand: Operand, report: Reporter): unknown {
    const { place } = operand;
    const row = OPERANDS.get(name);
    const earlier = this.given.get(name);
    if (!row) {
      report.error(place, `unknown operand ${excerpt(name)}${hintFor(name, this.word)}`);
    } else if (!row.on.includes(this.word)) {
      report.error(place, `${operand.name} is not an operand of ${this.word}; it belongs on ${listed(row.on, 'or')}`);
    } else if (earlier) {
      const fix = row.kind.shape === 'masks' ? `; write one list, as in ${name}(A,B)` : '';
      report.error(place, `${name} is repeated; it is already given on line ${lineOf(earlier.operand.place)}${fix}`);
    } else if (operand.value !== undefined) {
      if (row.zosOnly) report.note(place, `${name} only means something inside z/OS, and is ignored: ${row.help}`);
      const whole = trimmed(operand.value);
      const placeOf = ({ at, text }: Piece = whole): Place =>
        operand.verbatim ? place.source.at(operand.valuePlace.offset + at, text.length) : operand.valuePlace;
      if (whole.text === '') {
        report.error(place, `${operand.name} is empty; give it a value or leave it out`);
        return undefined;
      }
      try {
        return row.kind.read(whole, (message, piece) => report.warning(placeOf(piece), `${operand.name}: ${message}`));
      } catch (error) {
        if (!(error instanceof ValueError)) throw error;
        report.error(placeOf(error.piece), `${operand.name}: ${error.message}`);
      }
    }
    return undefined;
  }
}

function hintFor(name: string, word: StatementWord): string {
  const known = [...OPERANDS].filter(([, { on }]) => on.includes(word)).map(([candidate]) => candidate);
  // For a known measure in the wrong scope, lists its scopes: the nearest name may mean the opposite (IMIN for IMAX).
  const measure = /^(?:MAX|UOW|IMAX|IMIN|IDLE|MIN)(_\w+)$/.exec(name)?.[1];
  const scoped = known.filter(
    (candidate) => measure !== undefined && candidate.slice(candidate.indexOf('_')) === measure,
  );
  return scoped.length ? `; that measure is in ${listed(scoped)}` : didYouMean(name, known);
}
