import { terminates } from '../../thread/actions.js';
import type { TextField } from '../../thread/fields.js';
import { SCOPES, type Scope } from '../../thread/measures.js';
import { THRESHOLDS } from '../operands.js';
import type { Reporter } from '../report.js';
import type { Limit, Threshold } from '../ruleset.js';
import type { Ratio } from '../values/ratio.js';
import type { Clause } from './clause.js';
import { buildSelector, SELECTORS } from './selectors.js';

const RATIO_SCOPES: Partial<Record<string, Scope>> = { MAX_RATIO: 'MAX', UOW_RATIO: 'UOW', IMAX_RATIO: 'IMAX' };
const WAITER_FILTERS = ['PLAN', 'AUTHID', 'CONNECTION_TYPE'] as const;

/** The operands that qualify a threshold, each with that threshold and what it is for. */
const QUALIFIERS: [operand: string, threshold: string, what: string][] = [
  ['MAX_BUFFER_POOL_ID', 'MAX_GETPAGES', 'that pool'],
  ['PER', 'MAX_THREADS', 'each group'],
  ...WAITER_FILTERS.map((name): [string, string, string] => [`WAITER_${name}`, 'MAX_WAITERS', 'such waiters']),
];

function waitersOf(clause: Clause): Threshold['waiters'] {
  const selectors = WAITER_FILTERS.flatMap((name) => {
    const list = clause.get(`WAITER_${name}`);
    return list ? buildSelector(name, list) : [];
  });
  return selectors.length ? selectors : undefined;
}

/** A name is compared as its selector would compare it. */
const groupingOf = (clause: Clause, uppercase: boolean): Threshold['per'] =>
  (clause.get('PER') ?? []).map((operand) => {
    const { field, folded } = SELECTORS[operand];
    return { operand, field: field as TextField, ignoresCase: folded || uppercase };
  });

/** A LIMIT's thresholds, as written. `uppercase` is MONITOR UPPERCASE. */
export function thresholdsOf(clause: Clause, uppercase: boolean): Threshold[] {
  const pool = clause.get('MAX_BUFFER_POOL_ID');
  const thresholds: Threshold[] = [];
  for (const [name, { value }] of clause.given) {
    const ratioScope = RATIO_SCOPES[name];
    if (ratioScope && value) {
      const { measure, divisor, limit } = value as Ratio;
      const reason = `${SCOPES[ratioScope]} ${measure}/${divisor}`;
      thresholds.push({ operand: name, reason, scope: ratioScope, measure, limit, divisor });
    }
    const row = THRESHOLDS.get(name);
    if (!row || typeof value !== 'number') continue;
    // No spread here: V8 would give each threshold its own hidden class, which makes every wakeup several times slower.
    const { operand, reason, scope, measure } = row;
    const threshold: Threshold = { operand, reason, scope, measure, limit: value };
    const waiters = name === 'MAX_WAITERS' ? waitersOf(clause) : undefined;
    if (waiters) threshold.waiters = waiters;
    if (name === 'MAX_GETPAGES' && pool !== undefined) threshold.pool = pool;
    if (name === 'MAX_THREADS') threshold.per = groupingOf(clause, uppercase);
    thresholds.push(threshold);
  }
  return thresholds;
}

/** Reports each operand that lacks the threshold that it qualifies, and returns whether there is one. */
export function reportStrayQualifiers(clause: Clause, report: Reporter): boolean {
  const stray = QUALIFIERS.filter(([name, needs]) => clause.has(name) && !clause.has(needs));
  for (const [name, needs, what] of stray)
    report.error(clause.placeOf(name), `${name} needs ${needs}, the limit for ${what}`);
  return stray.length > 0;
}

export function checkRatios({ thresholds, logic, ladder, warnOnly }: Limit, clause: Clause, report: Reporter): void {
  const ratios = thresholds.filter(({ divisor }) => divisor);
  const hasFloor = logic === 'AND' && ratios.length < thresholds.length;
  if (hasFloor || warnOnly || clause.faulty || !ladder.some(terminates)) return;
  for (const { operand, scope, measure } of ratios) {
    const floor = THRESHOLDS.has(`${scope}_${measure}`) ? `${scope}_${measure}` : `${scope}_ELAPSED`;
    const cause = `${operand} alone can end a thread, and small numbers make wild ratios`;
    report.warning(clause.placeOf(operand), `${cause}; add LOGIC(AND) and a floor, such as ${floor}`);
  }
}
