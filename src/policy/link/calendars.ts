import { formatCount } from '../../text/format.js';
import type { Place, Reporter } from '../report.js';
import { anyDate, isDateItem, isoDateOf, lastFullDate } from '../values/dates.js';
import { maskListText, type MaskList } from '../values/mask-list.js';
import { wallClock, type DateList } from '../values/time-window.js';
import type { Clause } from './clause.js';
import { NameTable } from './names.js';

/** For one DATES operand, with its calendars expanded. */
const MAX_DATES = 2000;
const MAX_DEPTH = 8;

/** The CALENDAR statements, and the DATES operands made from them. */
export class Calendars {
  /** Each calendar's items, with the calendars among them expanded. */
  readonly items = new Map<string, readonly string[]>();
  private readonly names: NameTable;
  private readonly lists = new Map<string, DateList>();

  constructor(
    clauses: readonly Clause[],
    private readonly report: Reporter,
  ) {
    this.names = new NameTable('CALENDAR', report);
    for (const clause of clauses) {
      const name = this.names.define(clause, 'NAME');
      if (name !== undefined && isDateItem(name)) {
        report.error(clause.valuePlaceOf('NAME'), `DATES would read ${name} as a date; choose another name`);
      }
      if (clause.get('DATES')?.negated) {
        report.error(clause.valuePlaceOf('DATES'), 'a CALENDAR lists its days; negate its use, as in DATES(\\name)');
      }
    }
    for (const [name, { place }] of this.names.clauses) this.itemsOf(name, place, []);
  }

  /** Operands that are written alike share one list. */
  listOf(written: MaskList, place: Place): DateList {
    const { negated } = written;
    const text = `DATES(${maskListText(written)})`;
    let list = this.lists.get(text);
    if (!list) {
      const masks = this.expanded(written.masks, place, []);
      const names = anyDate(masks);
      this.lists.set(text, (list = { negated, masks, text, holdsOn: (date) => names(date) !== negated }));
    }
    return list;
  }

  /** Warns of each calendar whose full dates are all before the day of `now`. */
  checkExpiry(now: number, zone: string | undefined): void {
    const today = isoDateOf(wallClock(now, zone).date);
    for (const [name, clause] of this.names.clauses) {
      const last = lastFullDate(this.items.get(name) ?? []);
      if (last === undefined || last >= today) continue;
      const cause = `the full dates of CALENDAR ${name} have all passed, the last on ${last}; add those to come`;
      this.report.warning(clause.place, cause);
    }
  }

  /** `path` is the calendars that are being expanded. */
  private expanded(written: readonly string[], place: Place, path: readonly string[]): string[] {
    const items = new Set<string>();
    for (const item of written) {
      for (const date of isDateItem(item) ? [item] : this.itemsOf(item, place, path)) items.add(date);
      if (items.size <= MAX_DATES) continue;
      this.report.error(place, `DATES has over ${formatCount(MAX_DATES)} items, with its calendars; write ranges`);
      return [];
    }
    return [...items].sort();
  }

  private itemsOf(name: string, place: Place, path: readonly string[]): readonly string[] {
    const clause = this.names.clauses.get(name);
    const known = this.items.get(name);
    if (known) return known;
    if (!clause) this.names.require(name, place);
    else if (path.includes(name)) this.report.error(place, `CALENDAR ${name} includes itself`);
    else if (path.length >= MAX_DEPTH) this.report.error(place, `calendars are nested over ${MAX_DEPTH} deep`);
    else {
      const items = this.expanded(clause.get('DATES')?.masks ?? [], clause.valuePlaceOf('DATES'), [...path, name]);
      this.items.set(name, items);
      return items;
    }
    return [];
  }
}
