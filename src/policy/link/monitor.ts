import { compileMask } from '../../text/mask.js';
import { didYouMean } from '../../text/nearest.js';
import type { Clause } from './clause.js';
import { everySubsystem } from './criteria.js';
import { NOTICE_KINDS } from '../values/list-kinds.js';
import { isLiteral } from '../values/mask-list.js';
import type { Reporter } from '../report.js';
import type { Monitor } from '../ruleset.js';

export function monitorOf(clause: Clause, report: Reporter): Monitor {
  if (clause.get('RESET_WARNING') && !clause.get('NOTIFY_ON_WARNING')) {
    report.warning(clause.placeOf('RESET_WARNING'), 'RESET_WARNING(YES) has no effect without NOTIFY_ON_WARNING(YES)');
  }
  const subsystems = clause.get('SSID');
  return {
    mode: clause.get('MODE') ?? 'CANCEL',
    ssids: subsystems?.shown,
    monitors: subsystems?.matches ?? everySubsystem,
    wakeupInterval: clause.get('WAKEUP_INTERVAL') ?? 60,
    pendingInterval: clause.get('PENDING_INTERVAL') ?? 60,
    timezone: clause.get('TIMEZONE'),
    idleThreads: clause.get('IDLE_THREAD') ?? false,
    mcsConsole: clause.get('MCS_CONSOLE') ?? false,
    autoForce: clause.get('AUTO_FORCE') ?? false,
    sumParallelElapsed: clause.get('SUM_PARALLEL_ELAPSED') ?? false,
    cancelLimit: clause.get('CANCEL_LIMIT') ?? { threads: 20, period: 60 },
    msgDisplay: clause.get('MSG_DISPLAY'),
    notifyList: clause.get('NOTIFY_LIST'),
    notifyEnabled: clause.get('NOTIFY_ENABLED') ?? new Set(NOTICE_KINDS),
    notifyInactiveUser: clause.get('NOTIFY_INACTIVE_USER') ?? 'BOTH',
    notifyInactiveAdmin: clause.get('NOTIFY_INACTIVE_ADMIN') ?? 'BOTH',
    pace: { frequency: clause.get('NOTIFY_FREQUENCY') ?? 10, maximum: clause.get('NOTIFY_MAXIMUM') ?? 3 },
    monitorPlan: clause.get('MONITOR_PLAN')?.trim().toUpperCase() || undefined,
  };
}

/** Warns of each SSID that names no monitored subsystem: a misspelt one on an EXCLUDE protects nothing. */
export function checkSubsystems(
  clauses: readonly Clause[],
  sources: readonly string[] | undefined,
  report: Reporter,
): void {
  const monitor = clauses.find(({ word }) => word === 'MONITOR');
  const listed = monitor?.get('SSID');
  const configured = sources?.map((ssid) => ssid.toUpperCase());
  const named = listed && !listed.negated && listed.masks.every(isLiteral) ? listed.masks : undefined;
  const causes = new Map<string, string | undefined>();

  const causeFor = (mask: string): string | undefined => {
    const matches = compileMask(mask);
    const hint = (known: string[] = []) => didYouMean(mask, known);
    if (isLiteral(mask) ? listed?.matches(mask) === false : named?.some(matches) === false) {
      return `it is not in MONITOR SSID${hint(named)}`;
    }
    return configured?.some(matches) === false
      ? `the configuration has no source for it${hint(configured)}`
      : undefined;
  };

  for (const clause of clauses) {
    if (report.tooManyWarnings) return;
    for (const mask of clause.get('SSID')?.masks ?? []) {
      if (clause === monitor && listed?.negated) break;
      if (!causes.has(mask)) causes.set(mask, causeFor(mask));
      const cause = causes.get(mask);
      if (cause) report.warning(clause.valuePlaceOf('SSID'), `SSID ${mask} is not monitored: ${cause}`);
    }
  }
}
