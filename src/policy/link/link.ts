import { Calendars } from './calendars.js';
import { Clause } from './clause.js';
import { criteriaOf, type CompiledCriteria, type CriteriaContext } from './criteria.js';
import { Groups } from './groups.js';
import { checkHiddenLimits } from './hidden-limits.js';
import { limitOf, type CompiledLimit } from './limit.js';
import { monitorOf } from './monitor.js';
import { NameTable } from './names.js';
import { messageOf, notifyListOf } from './notices.js';
import { lineOf, type Place, type Reporter } from '../report.js';
import { LOGFULL, MANUAL, type Exit, type NoAction, type Ruleset } from '../ruleset.js';
import type { Statement, StatementWord } from '../syntax/statement.js';
import type { Steps } from '../../text/steps.js';

export type LinkedRules = Omit<Ruleset, 'hash' | 'file' | 'text'>;

export interface LinkResult {
  rules: LinkedRules;
  /** The statements that have an SSID, for `checkSubsystems`. */
  ssidClauses: Clause[];
}

/**
 * Resolves defaults and names across statements, in whatever order they stand. `start` is the top of the file.
 * With `now`, calendars are checked against that instant.
 */
export function* link(
  statements: readonly Statement[],
  start: Place,
  report: Reporter,
  now?: number,
): Steps<LinkResult> {
  // Merges all MONITOR statements, so that a setting given in two of them is reported as repeated.
  const monitorClause = new Clause('MONITOR', start);
  const clauses: Clause[] = [];
  for (const statement of statements) {
    if (report.tooManyErrors) break;
    yield;
    if (statement.word === 'MONITOR') monitorClause.add(statement, report);
    else clauses.push(new Clause(statement.word, statement.place).add(statement, report));
  }
  const all = (word: StatementWord) => clauses.filter((clause) => clause.word === word);

  const monitor = monitorOf(monitorClause, report);
  const calendars = new Calendars(all('CALENDAR'), report);
  if (now !== undefined) calendars.checkExpiry(now, monitor.timezone);
  const context = {
    report,
    calendars,
    groups: new Groups(all('GROUP'), report),
    uppercase: monitorClause.get('UPPERCASE') ?? false,
  };
  const policies = new NameTable('POLICY_ID', report);
  const lists = new NameTable('NOTIFY_LIST', report);
  const messages = new NameTable('MESSAGE', report);
  const exits = new NameTable('EXIT', report);
  for (const clause of all('NOTIFY_LIST')) lists.define(clause, 'NAME');
  for (const clause of all('MESSAGE')) messages.define(clause, 'ID');
  // One exit may serve several sets of threads, with a statement for each.
  for (const clause of all('EXIT')) exits.clauses.set(clause.get('NAME') ?? '', clause);
  for (const clause of [monitorClause, ...clauses]) {
    lists.require(clause.get('NOTIFY_LIST'), clause.valuePlaceOf('NOTIFY_LIST'));
    messages.require(clause.get('MSGID'), clause.valuePlaceOf('MSGID'));
    exits.require(clause.get('ACTION')?.exit, clause.valuePlaceOf('ACTION'));
  }

  const limits: CompiledLimit[] = [];
  const excludes: (CompiledCriteria & { id: string })[] = [];
  const validLimits: [CompiledLimit, Place][] = [];
  const validExcludes: typeof excludes = [];
  const limitContext = { report, monitor, monitorClause, lists: lists.clauses };
  let defaults: Clause | undefined;
  for (const clause of clauses) {
    yield;
    if (clause.word === 'DEFAULT') criteriaOf((defaults = clause), undefined, context);
    if (clause.word !== 'LIMIT' && clause.word !== 'EXCLUDE') continue;
    const id = policies.define(clause, 'POLICY_ID') ?? clause.get('POLICY_ID') ?? '?';
    if (id === MANUAL || id === LOGFULL) {
      report.error(clause.valuePlaceOf('POLICY_ID'), `POLICY_ID ${id} is reserved for the audit trail; choose another`);
    }
    const criteria = criteriaOf(clause, defaults, context);
    if (clause.word === 'LIMIT') {
      const limit = limitOf(id, clause, defaults, criteria, limitContext);
      limits.push(limit);
      if (!clause.faulty) validLimits.push([limit, clause.place]);
    } else {
      excludes.push({ ...criteria, id });
      if (clause.faulty) continue;
      checkExclude(id, clause, defaults, criteria, report);
      validExcludes.push({ ...criteria, id });
    }
  }
  yield* checkHiddenLimits(validLimits, validExcludes, report);

  const rules = {
    monitor,
    limits,
    excludes,
    noActions: all('NO_ACTION').map((clause) => noActionOf(clause, context)),
    exits: all('EXIT').map((clause) => exitOf(clause, context)),
    groups: new Map(all('GROUP').map(groupOf)),
    calendars: calendars.items,
    notifyLists: new Map(Array.from(lists.clauses, ([name, clause]) => [name, notifyListOf(name, clause, monitor)])),
    messages: new Map(Array.from(messages.clauses, ([id, clause]) => [id, messageOf(id, clause, report)])),
  };
  return { rules, ssidClauses: [monitorClause, ...clauses].filter((clause) => clause.has('SSID')) };
}

function checkExclude(
  id: string,
  clause: Clause,
  defaults: Clause | undefined,
  criteria: CompiledCriteria,
  report: Reporter,
) {
  if (!criteria.selectors.length && !criteria.window) {
    const where = criteria.ssids ? ' of its subsystems' : '';
    report.warning(clause.place, `EXCLUDE ${id} has no selector and no time window, so it spares every thread${where}`);
  }
  const narrowing = criteria.window ? ['SSID', 'DAYS', 'DATES', 'START', 'END'] : ['SSID'];
  const inherited = narrowing.filter((name) => defaults?.has(name) && !clause.has(name));
  if (defaults && inherited.length) {
    const cause = `is narrowed by ${inherited.join(', ')} of the DEFAULT on line ${lineOf(defaults.place)}`;
    report.warning(clause.place, `EXCLUDE ${id} ${cause}; move it above the DEFAULT, or give it its own`);
  }
}

function groupOf(clause: Clause): [name: string, members: string[]] {
  const members = new Set(clause.get('AUTHID')?.masks.map((mask) => mask.toUpperCase()));
  return [clause.get('NAME') ?? '', [...members].sort()];
}

function noActionOf(clause: Clause, context: CriteriaContext): NoAction {
  const suppressed = clause.get('ACTION_SUPPRESSED') ?? new Set();
  if (suppressed.has('CANCEL') && !suppressed.has('FORCE')) {
    const cause = 'NO_ACTION stops CANCEL but not FORCE, which is harsher; add FORCE';
    context.report.warning(clause.placeOf('ACTION_SUPPRESSED'), cause);
  }
  if (suppressed.has('WARN') && !suppressed.has('CANCEL')) {
    const cause = 'NO_ACTION suppresses WARN, which also stops every later step of a ladder that begins with a warning';
    context.report.warning(clause.placeOf('ACTION_SUPPRESSED'), cause);
  }
  return { ...criteriaOf(clause, undefined, context), suppressed };
}

function exitOf(clause: Clause, context: CriteriaContext): Exit {
  const name = clause.get('NAME') ?? '';
  const criteria = criteriaOf(clause, undefined, context);
  const implicit = criteria.selectors.length > 0 || criteria.ssids !== undefined;
  if (/[/\\:\s]/.test(name)) {
    const cause = 'an EXIT is named by a word, never a path or a URL; the configuration says what it runs';
    context.report.error(clause.valuePlaceOf('NAME'), cause);
  }
  if (criteria.window && !implicit && !clause.faulty) {
    context.report.warning(clause.place, `the time window of EXIT ${name} has no effect without a selector or an SSID`);
  }
  return { ...criteria, name, implicit };
}
