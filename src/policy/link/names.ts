import { didYouMean } from '../../text/nearest.js';
import type { Clause } from './clause.js';
import { lineOf, type Place, type Reporter } from '../report.js';

/** Past this many names, the search for the nearest costs more than the hint is worth. */
const MAX_NAMES_FOR_HINT = 200;

/** The statements of one kind, by unique name. Reports duplicate and undefined names. */
export class NameTable {
  readonly clauses = new Map<string, Clause>();

  constructor(
    private readonly what: string,
    private readonly report: Reporter,
  ) {}

  /** Adds the clause and returns its name; undefined if the name is missing or a duplicate. */
  define(clause: Clause, operand: 'POLICY_ID' | 'NAME' | 'ID'): string | undefined {
    const name = clause.get(operand);
    if (name === undefined) return undefined;
    const earlier = this.clauses.get(name);
    if (earlier) {
      const line = lineOf(earlier.placeOf(operand));
      this.report.error(clause.valuePlaceOf(operand), `duplicate ${this.what} ${name}; it is already on line ${line}`);
      return undefined;
    }
    this.clauses.set(name, clause);
    return name;
  }

  require(name: string | undefined, place: Place): void {
    if (name === undefined || this.clauses.has(name) || this.report.tooManyErrors) return;
    const hint = this.clauses.size > MAX_NAMES_FOR_HINT ? '' : didYouMean(name, this.clauses.keys());
    this.report.error(place, `${this.what} ${name} is not defined${hint || `; add a ${this.what} statement for it`}`);
  }
}
