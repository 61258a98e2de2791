import type { Calendars } from './calendars.js';
import type { Clause } from './clause.js';
import type { Groups } from './groups.js';
import { EVERY_DAY } from '../values/list-kinds.js';
import type { MaskList, Subsystems } from '../values/mask-list.js';
import { excerpt, lineOf, type Reporter } from '../report.js';
import type { Criteria } from '../ruleset.js';
import { buildSelector, isSelectorName, type CompiledSelector, type SelectorName } from './selectors.js';
import { lockedSelector, waitingSelector, whereSelector } from './state-selectors.js';
import { DAY_SECONDS, formatTimeOfDay } from '../values/time-value.js';
import type { TimeWindow } from '../values/time-window.js';

export interface CompiledCriteria extends Criteria {
  selectors: CompiledSelector[];
  subsystems?: Subsystems;
}

export interface CriteriaContext {
  report: Reporter;
  groups: Groups;
  calendars: Calendars;
  uppercase: boolean;
}

const SLICES = [1, 2, 3] as const;

export const everySubsystem = (): boolean => true;

/** A statement's subsystems, selectors and window. Each operand that it lacks comes from `defaults`. */
export function criteriaOf(clause: Clause, defaults: Clause | undefined, context: CriteriaContext): CompiledCriteria {
  const subsystems = clause.get('SSID') ?? defaults?.get('SSID');
  return {
    line: lineOf(clause.place),
    subsystems,
    ssids: subsystems?.shown,
    appliesTo: subsystems?.matches ?? everySubsystem,
    selectors: selectorsOf(clause, context),
    window: windowOf(clause, defaults, context),
  };
}

function selectorsOf(clause: Clause, { report, groups, uppercase }: CriteriaContext): CompiledSelector[] {
  const selectors: CompiledSelector[] = [];
  for (const [name, { value, operand }] of clause.given) {
    const slice = /^ACCOUNT_(?:START|LENGTH)(\d)$/.exec(name)?.[1];
    if (slice && !clause.has(`ACCOUNT_SUBSTRING${slice}`)) {
      report.error(operand.place, `${name} needs ACCOUNT_SUBSTRING${slice}(text)`);
    }
    if (value === undefined) continue;
    if (name === 'GROUPID') selectors.push(groups.selector(value as MaskList, operand.valuePlace));
    else if (name === 'WAITING') selectors.push(waitingSelector(value as boolean));
    else if (name === 'WHERE') selectors.push(whereSelector(value as MaskList));
    else if (name === 'LOCKED') selectors.push(lockedSelector(value as MaskList));
    else if (isSelectorName(name)) selectors.push(selectorOf(clause, name, value as MaskList, uppercase, report));
  }
  return selectors;
}

function selectorOf(clause: Clause, name: SelectorName, list: MaskList, uppercase: boolean, report: Reporter) {
  const slice = SLICES.find((n) => name === `ACCOUNT_SUBSTRING${n}`);
  const start = slice && clause.get(`ACCOUNT_START${slice}`);
  const length = slice && clause.get(`ACCOUNT_LENGTH${slice}`);
  const width = name === 'TRANSACTION' ? 4 : length;
  const long = width && list.masks.find((mask) => Array.from(mask.replaceAll('%', '')).length > width);
  if (long) {
    const cause = `${excerpt(long)} is longer than the ${width} characters that it is compared with, so it never matches`;
    report.warning(clause.valuePlaceOf(name), `${name}: ${cause}`);
  }
  return buildSelector(name, list, { uppercase, start, length });
}

function windowOf(
  clause: Clause,
  defaults: Clause | undefined,
  { report, calendars }: CriteriaContext,
): TimeWindow | undefined {
  const written = clause.get('DATES') ?? defaults?.get('DATES');
  const dates = written && calendars.listOf(written, clause.valuePlaceOf('DATES'));
  const days = clause.get('DAYS') ?? defaults?.get('DAYS') ?? EVERY_DAY;
  const start = clause.get('START') ?? defaults?.get('START') ?? 0;
  const end = clause.get('END') ?? defaults?.get('END') ?? DAY_SECONDS;
  // A window that is wholly inherited was checked on its DEFAULT.
  if (clause.has('START') || clause.has('END')) {
    if (clause.get('START') === DAY_SECONDS)
      report.error(clause.valuePlaceOf('START'), 'START: write midnight as 00:00');
    else if (start === end && !clause.faulty) {
      const cause = `START and END are both ${formatTimeOfDay(end)}; for the whole day write START(00:00) END(24:00)`;
      report.error(clause.placeOf(clause.has('END') ? 'END' : 'START'), cause);
    }
  }
  if (dates) return { days, start, end: end || DAY_SECONDS, dates };
  if (days.length === EVERY_DAY.length && start === 0 && end === DAY_SECONDS) return undefined;
  return { days, start, end: end || DAY_SECONDS };
}
