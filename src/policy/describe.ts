import { counted, formatAmount, formatCount, formatSeconds, listed } from '../text/format.js';
import { ACTION_NAMES, terminates, type Action } from '../thread/actions.js';
import { MEASURES, type Scope } from '../thread/measures.js';
import { NOTICE_KINDS } from './values/list-kinds.js';
import type { Criteria, Limit, Mode, Monitor, NoticeKind, NotifyList, Ruleset, Threshold } from './ruleset.js';
import { labelOf, readsZiip, unitOf } from './threshold.js';
import { DAY_SECONDS, formatTimeOfDay } from './values/time-value.js';
import type { TimeWindow } from './values/time-window.js';

export interface RuleDescription {
  kind: 'LIMIT' | 'EXCLUDE' | 'NO_ACTION' | 'EXIT' | 'NOTIFY_LIST';
  /** The policy ID or the name. A NO_ACTION has neither. */
  id?: string;
  line: number;
  /** On a LIMIT: the mode that it runs in, and its ladder as written. */
  mode?: Mode;
  actions?: Action[];
  sentences: string[];
}

export interface RulesetDescription {
  file: string;
  hash: string;
  monitor: { mode: Mode; wakeupInterval: number; ssids?: string[]; timezone?: string; sentences: string[] };
  /** In file order. */
  rules: RuleDescription[];
}

const WEEK = ['Monday', 'Tuesday', 'Wednesday', 'Thursday', 'Friday', 'Saturday', 'Sunday'];
const MAX_LISTED = 12;

function some(items: readonly string[], conjunction = 'and'): string {
  const more = items.length - MAX_LISTED;
  return listed(more > 1 ? [...items.slice(0, MAX_LISTED), `${formatCount(more)} more`] : items, conjunction);
}

const present = (sentences: (string | false | undefined)[]) => sentences.filter((one): one is string => !!one);

/** "Monday to Friday, 22:00 to 06:00 the next day". */
export function describeWindow(window: TimeWindow | undefined, timezone?: string): string {
  if (!window) return 'at all times';
  const { days, dates, start, end } = window;
  const names = days.map((day) => WEEK[day - 1] ?? '');
  const unbroken = days.length > 2 && (days.at(-1) ?? 0) - (days[0] ?? 0) === days.length - 1;
  const run = unbroken ? `${names[0] ?? ''} to ${names.at(-1) ?? ''}` : listed(names);
  const hours = `, ${formatTimeOfDay(start)} to ${formatTimeOfDay(end)}${start > end ? ' the next day' : ''}`;
  const onDates = dates ? ` that matches ${dates.text}` : '';
  const onDays = days.length === WEEK.length ? `every day${onDates}` : run + (onDates && `, on a day${onDates}`);
  const when = onDays + (start === 0 && end === DAY_SECONDS ? '' : hours);
  return timezone ? `${when} (${timezone})` : when;
}

/** "CPU time above 10 s in one unit of work". */
export function describeThreshold(threshold: Threshold, policy?: Pick<Limit, 'minmaxInterval' | 'addZiip'>): string {
  const { scope, limit, pool, per } = threshold;
  if (per) {
    const names = listed(per.map(({ operand }) => operand));
    return `any thread but the oldest ${formatCount(limit)}${names && ` with the same ${names}`}`;
  }
  const [label, unit, ziip] = [labelOf(threshold), unitOf(threshold), readsZiip(threshold)];
  const level = MEASURES[threshold.measure].kind === 'level';
  const interval = policy ? `an interval of ${formatSeconds(policy.minmaxInterval)}` : 'one interval';
  const spans: Record<Scope, string> = {
    MAX: level ? '' : " over the thread's life",
    UOW: level ? '' : ' in one unit of work',
    IMAX: level ? '' : ` in ${interval}`,
    IMIN: ` in ${interval}`,
    IDLE: ' on an inactive thread',
  };
  const what =
    label + (ziip && policy?.addZiip ? ' (zIIP included)' : '') + (pool === undefined ? '' : ` in buffer pool ${pool}`);
  return `${what} ${scope === 'IMIN' ? 'below' : 'above'} ${formatAmount(limit, unit)}${spans[scope]}`;
}

function describeSubsystems(ssids: readonly string[] | undefined): string {
  const [first, ...rest] = ssids ?? [];
  if (first === undefined) return 'every subsystem';
  return first.startsWith('\\') ? `every subsystem but ${some([first.slice(1), ...rest])}` : some([first, ...rest]);
}

function describeThreads({ selectors, ssids, window }: Criteria, { timezone }: Monitor): string {
  const threads = selectors.length ? `threads with ${listed(selectors.map(({ text }) => text))}` : 'every thread';
  const where = ssids ? ` on ${describeSubsystems(ssids)}` : '';
  return threads + where + (window ? `, ${describeWindow(window, timezone)}` : '');
}

const VERBS: Record<Exclude<Action, 'PGM'>, string> = {
  WARN: 'warns',
  QUIESCE: 'quiesces the address space',
  RESUME: 'resumes the address space',
  CANCEL: 'cancels',
  DUMP: 'cancels with a dump',
  VTAM: 'drops the connection',
  FORCE: 'forces',
  KILL: 'purges the CICS task',
};

/** "warns at 0, 10 and 20 min, cancels at 21": when each step comes for a thread that goes on violating. */
function describeLadder(limit: Limit, ladder: readonly Action[], wakeup: number): string {
  const { frequency, maximum } = limit.pace;
  const [size, unit] = wakeup % 60 === 0 ? [60, 'min'] : [1, 's'];
  const time = (wakeups: number) => formatCount((wakeups * wakeup) / size);
  const verb = (action: Action) => (action === 'PGM' ? `calls exit ${limit.exit ?? ''}` : VERBS[action]);
  const warnings = ladder.length > 1 || limit.notifyOnWarning ? maximum : 1;
  const [only] = ladder;
  if (only && ladder.length === 1 && (only !== 'WARN' || warnings === 1)) {
    return only === 'WARN' ? 'warns once' : `${verb(only)} at once`;
  }
  let next = 0;
  const steps = ladder.map((action, index) => {
    let when = time(next);
    if (action === 'WARN') {
      next = (warnings - 1) * frequency;
      const each = Array.from({ length: Math.min(warnings, 6) }, (_, n) => time(n * frequency));
      when = warnings > 6 ? `0 and then every ${time(frequency)} ${unit} up to ${time(next)}` : listed(each);
    }
    next += terminates(action) ? Math.max(Math.ceil(limit.escalateAfter / wakeup), 1) : 1;
    return `${verb(action)} at ${when}${index === 0 ? ` ${unit}` : ''}`;
  });
  return steps.join(', ');
}

function describeLimit(limit: Limit, monitor: Monitor, effective: Mode): RuleDescription {
  const { id, line, ladder, thresholds, sustain, rollbackLimit, notifyList, messageId } = limit;
  const mode = limit.warnOnly ? 'WARN' : effective;
  const held = mode === 'WARN' && ladder.some((action) => action !== 'WARN');
  const steps = (actions: readonly Action[]) => describeLadder(limit, actions, monitor.wakeupInterval);
  const violations = listed(
    thresholds.map((one) => describeThreshold(one, limit)),
    limit.logic.toLowerCase(),
  );
  const lasting = sustain > 1 ? `, at ${formatCount(sustain)} wakeups in a row` : '';
  const sentences = present([
    `Watches ${describeThreads(limit, monitor)}.`,
    thresholds.length ? `Fires on ${violations}${lasting}.` : 'Never fires: it has no threshold.',
    held && `In warn mode it only ${steps(['WARN'])}.`,
    `${held ? 'Outside warn mode it' : 'It'} ${steps(ladder)}.`,
    rollbackLimit !== undefined && `Ends no thread that may have over ${counted(rollbackLimit, 'row')} to roll back.`,
    limit.resetWarning && ladder.includes('WARN') && 'A warned thread that recovers starts afresh.',
    notifyList && `Tells list ${notifyList}.`,
    messageId && `Sends message ${messageId}.`,
    !limit.audit && 'Its warnings are left out of the audit trail.',
  ]);
  return { kind: 'LIMIT', id, line, mode, actions: ladder, sentences };
}

function describeNotices(enabled: ReadonlySet<NoticeKind>): string | undefined {
  if (enabled.size === NOTICE_KINDS.length) return undefined;
  return enabled.size ? `Sends only these notices: ${[...enabled].join(', ')}.` : 'Sends no notices.';
}

function describeList(list: NotifyList): RuleDescription {
  const recipients = [
    ...list.emailIds,
    ...list.webhooks.map((name) => `webhook ${name}`),
    ...list.tsoIds.map((id) => `TSO user ${id}`),
    ...list.cicsIds.map(({ terminal, job }) => `CICS terminal ${terminal} of ${job}`),
    ...list.imsIds.map(({ lterm, imsid }) => `IMS terminal ${lterm} of ${imsid}`),
  ];
  const sentences = present([
    `Tells ${some(recipients) || 'no administrator'}${list.ssids ? ` about ${describeSubsystems(list.ssids)}` : ''}.`,
    list.name.startsWith('_WTO') && "Notices for a thread's owner go to the operator instead.",
    describeNotices(list.enabled),
  ]);
  return { kind: 'NOTIFY_LIST', id: list.name, line: list.line, sentences };
}

function describeMonitor(monitor: Monitor, mode: Mode): string[] {
  const { threads, period } = monitor.cancelLimit;
  const budget = `at most ${counted(threads, 'thread')} of a subsystem in any ${formatSeconds(period)}`;
  return present([
    `Looks at ${describeSubsystems(monitor.ssids)} every ${formatSeconds(monitor.wakeupInterval)}.`,
    mode === 'WARN' ? 'Runs in warn mode: nothing is done to any thread.' : `Runs in cancel mode, and ends ${budget}.`,
    `A termination is overdue after ${formatSeconds(monitor.pendingInterval)}.`,
    monitor.idleThreads && 'Inactive distributed threads are judged too.',
    monitor.monitorPlan && `Never selects a thread of plan ${monitor.monitorPlan}.`,
    monitor.sumParallelElapsed && 'The elapsed times of parallel tasks are added up.',
    monitor.autoForce && 'CANCEL becomes FORCE for a local thread that is running in its program.',
    monitor.mcsConsole && mode !== 'WARN' && 'Batch jobs are quiesced while the active log is full.',
    describeNotices(monitor.notifyEnabled),
  ]);
}

/** What a rule file does, in plain words. `mode` is the one in force, where a flag overrides MONITOR MODE. */
export function describeRuleset(ruleset: Ruleset, mode: Mode = ruleset.monitor.mode): RulesetDescription {
  const { file, hash, monitor } = ruleset;
  const threads = (criteria: Criteria) => describeThreads(criteria, monitor);
  const rules: RuleDescription[] = [
    ...ruleset.limits.map((limit) => describeLimit(limit, monitor, mode)),
    ...ruleset.excludes.map((exclude): RuleDescription => {
      const sentences = [`Spares ${threads(exclude)}.`];
      return { kind: 'EXCLUDE', id: exclude.id, line: exclude.line, sentences };
    }),
    ...ruleset.noActions.map((noAction): RuleDescription => {
      const { suppressed, line } = noAction;
      const actions = suppressed.size === ACTION_NAMES.length ? 'every action' : listed([...suppressed]);
      return { kind: 'NO_ACTION', line, sentences: [`Holds ${actions} for ${threads(noAction)}.`] };
    }),
    ...ruleset.exits.map((exit): RuleDescription => {
      const use = exit.implicit
        ? `asked before any step against ${threads(exit)}`
        : `called by ACTION(PGM(${exit.name}))`;
      return { kind: 'EXIT', id: exit.name, line: exit.line, sentences: [`Is ${use}.`] };
    }),
    ...Array.from(ruleset.notifyLists.values(), describeList),
  ];
  const { wakeupInterval, ssids, timezone } = monitor;
  return {
    file,
    hash,
    monitor: { mode, wakeupInterval, ssids, timezone, sentences: describeMonitor(monitor, mode) },
    rules: rules.sort((a, b) => a.line - b.line),
  };
}
