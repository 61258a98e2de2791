import { formatSeconds } from '../../text/format.js';
import { terminates } from '../../thread/actions.js';
import type { Clause } from './clause.js';
import type { CompiledCriteria } from './criteria.js';
import { fingerprintOf } from '../fingerprint.js';
import { readsZiip } from '../threshold.js';
import type { Reporter } from '../report.js';
import type { Limit, Monitor } from '../ruleset.js';
import { checkRatios, reportStrayQualifiers, thresholdsOf } from './thresholds.js';

export type CompiledLimit = Limit & CompiledCriteria;

export interface LimitContext {
  report: Reporter;
  monitor: Monitor;
  monitorClause: Clause;
  lists: ReadonlyMap<string, Clause>;
}

export function limitOf(
  id: string,
  clause: Clause,
  defaults: Clause | undefined,
  criteria: CompiledCriteria,
  { report, monitor, monitorClause, lists }: LimitContext,
): CompiledLimit {
  const clauseWith = (name: string) => [clause, defaults, monitorClause].find((candidate) => candidate?.has(name));
  const notifyList = clauseWith('NOTIFY_LIST')?.get('NOTIFY_LIST');
  const list = notifyList === undefined ? undefined : lists.get(notifyList);
  const notifyOnWarning = monitorClause.get('NOTIFY_ON_WARNING') ?? false;
  const { ladder = ['WARN' as const], exit } = clause.get('ACTION') ?? {};
  const settings = {
    id,
    thresholds: thresholdsOf(clause, monitorClause.get('UPPERCASE') ?? false),
    logic: clauseWith('LOGIC')?.get('LOGIC') ?? 'OR',
    ladder,
    exit,
    warnOnly: clause.get('MODE') === 'WARN',
    minmaxInterval: clauseWith('MINMAX_INTERVAL')?.get('MINMAX_INTERVAL') ?? 120,
    addZiip: clause.get('ADD_ZIIP_DATA') ?? false,
    sustain: clause.get('SUSTAIN') ?? 1,
    escalateAfter: clause.get('ESCALATE_AFTER') ?? 0,
    rollbackLimit: clause.get('ROLLBACK_LIMIT'),
    audit: clause.get('AUDIT') ?? true,
    notifyList,
    messageId: clause.get('MSGID'),
    pace: {
      frequency: list?.get('NOTIFY_FREQUENCY') ?? monitor.pace.frequency,
      maximum: list?.get('NOTIFY_MAXIMUM') ?? monitor.pace.maximum,
    },
    notifyOnWarning,
    resetWarning: notifyOnWarning && (monitorClause.get('RESET_WARNING') ?? false),
  };
  // Assigns onto `settings`, the larger object: the other way round, V8 makes a hash table, which is slow to read.
  const limit = Object.assign(settings, criteria, { fingerprint: '' });
  limit.fingerprint = fingerprintOf(limit, monitor.timezone);
  checkThresholds(limit, clause, monitor, report);
  checkRatios(limit, clause, report);
  checkLadder(limit, clause, report);
  return limit;
}

function checkThresholds(limit: Limit, clause: Clause, monitor: Monitor, report: Reporter): void {
  const { id, thresholds, minmaxInterval } = limit;
  const warn = (operand: string, message: string) => report.warning(clause.placeOf(operand), message);
  if (!reportStrayQualifiers(clause, report) && !thresholds.length && !clause.faulty) {
    report.warning(clause.place, `LIMIT ${id} has no threshold, so it never fires; add one, such as MAX_CPU(60)`);
  }
  const windowed = thresholds.find(({ scope }) => scope === 'IMAX' || scope === 'IMIN');
  if (windowed && minmaxInterval < 2 * monitor.wakeupInterval) {
    const [span, wakeup, least] = [minmaxInterval, monitor.wakeupInterval, 2 * monitor.wakeupInterval].map(
      formatSeconds,
    );
    warn(
      clause.has('MINMAX_INTERVAL') ? 'MINMAX_INTERVAL' : windowed.operand,
      `MINMAX_INTERVAL (${span}) is under twice the wakeup interval (${wakeup}); make it at least ${least}`,
    );
  }
  for (const { operand, scope, limit: bound } of thresholds) {
    if (scope === 'IMIN' && bound === 0) warn(operand, `${operand}(0) is never violated: nothing is below 0`);
    if (scope === 'IDLE' && !monitor.idleThreads) warn(operand, `${operand} needs MONITOR IDLE_THREAD(YES) to fire`);
    if (operand === 'IMAX_ELAPSED' && bound >= minmaxInterval) {
      warn(operand, `${operand} is not below MINMAX_INTERVAL, which is all the time that passes in one interval`);
    }
  }
  const where = clause.get('WHERE');
  if (where && !where.negated && where.masks.includes('IDLE') && !monitor.idleThreads) {
    warn('WHERE', 'WHERE(IDLE) needs MONITOR IDLE_THREAD(YES) to select an inactive thread');
  }
  if (limit.addZiip && !clause.faulty && !thresholds.some(readsZiip)) {
    warn('ADD_ZIIP_DATA', 'ADD_ZIIP_DATA(YES) has no effect without a CPU or DB2_CPU threshold');
  }
}

function checkLadder({ ladder, audit, rollbackLimit }: Limit, clause: Clause, report: Reporter): void {
  const warn = (operand: string, message: string) => report.warning(clause.placeOf(operand), message);
  if (clause.get('MODE') === 'CANCEL') {
    const cause = 'MODE(CANCEL) is not allowed on a LIMIT: no policy may override warn mode; leave it out';
    report.error(clause.placeOf('MODE'), cause);
  }
  const drastic = ladder.find((action) => action === 'FORCE' || action === 'KILL');
  if (drastic && !ladder.includes('CANCEL') && !ladder.includes('DUMP')) {
    warn('ACTION', `${drastic} has no CANCEL before it; CANCEL is gentler, and usually enough`);
  }
  if (!audit && ladder.some((action) => action !== 'WARN')) {
    warn('AUDIT', 'AUDIT(NO) keeps only warnings out of the audit trail: what is done to a thread is always recorded');
  }
  if (rollbackLimit !== undefined && !clause.faulty && !ladder.some(terminates)) {
    warn('ROLLBACK_LIMIT', 'ROLLBACK_LIMIT has no effect: no ACTION here ends the thread');
  }
}
