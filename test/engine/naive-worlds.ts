import fc from 'fast-check';
import { MEASURES } from '../../src/thread/measures.js';
import { EPOCH } from '../support/timeline.js';
import { ladders, selectors } from '../support/worlds.js';

// Wider worlds than those of support/worlds.ts: every threshold operand, parallel tasks, gaps in the data, a tight
// cancel budget, and rules that change on the way.

const pick = (...values) => fc.constantFrom(...values);
const words = (...parts) => fc.tuple(...parts).map((all) => all.filter(Boolean).join(' '));
const oneIn = (n, arbitrary, usual = '') => fc.oneof({ weight: n - 1, arbitrary: fc.constant(usual) }, arbitrary);
const rarely = (...values) => oneIn(4, pick(...values));

const OPERANDS = Object.entries(MEASURES).flatMap(([name, { scopes }]) => scopes.map((scope) => `${scope}_${name}`));

const COUNTED = Object.keys(MEASURES).filter((name) => MEASURES[name].kind === 'counter');

const ratio = fc
  .tuple(
    pick('MAX', 'UOW', 'IMAX'),
    pick(...COUNTED, 'ELAPSED', 'LOG_BYTES'),
    pick(...COUNTED, 'COMMIT', 'COMMIT'),
    pick(0.5, 1, 1.5, 3),
  )
  .map(([scope, measure, divisor, n]) => (measure === divisor ? '' : `${scope}_RATIO(${measure},${divisor},${n})`));

/** What a threshold may be written with. */
const QUALIFIERS = {
  MAX_GETPAGES: ['', 'MAX_BUFFER_POOL_ID(0)'],
  MAX_THREADS: ['', 'PER(AUTHID)', 'PER(PLAN,JOBNAME)'],
  MAX_WAITERS: ['', 'WAITER_PLAN(HR%)', 'WAITER_AUTHID(\\ANN) WAITER_CONNECTION_TYPE(TSO,CICS)'],
};

const threshold = fc.oneof(
  { weight: 5, arbitrary: fc.tuple(pick(...OPERANDS), pick(1, 2, 3, 6), fc.nat(5)) },
  fc.tuple(pick('MAX_THREADS', 'MAX_WAITERS'), pick(0, 1, 1, 2), fc.nat(5)),
);

/** The worlds begin on Monday 2026-03-02 at 09:00. */
const byState = pick(
  ...['WHERE(PGM,COM)', 'WHERE(\\PGM)', 'STATUS(T_)', 'LOCKED(PAYDB.%)', 'LOCKED(\\ORDERS)'],
  ...[
    'DATES(2)',
    'DATES(\\03-02,LAST)',
    'DATES(2026-02-27..2026-03-01) START(23:00) END(09:05)',
    'DATES(LAST-29) START(09:04)',
  ],
);

const limit = words(
  fc.oneof(
    { weight: 10, arbitrary: selectors },
    { weight: 3, arbitrary: byState },
    pick(
      'SSID(DB2B)',
      'DAYS(TUE)',
      'DAYS(SUN) START(23:00) END(09:05)',
      'TRANSACTION(PAY%)',
      'CORRELATION(ENTR%)',
      'WAITING(NO)',
    ),
  ),
  fc
    .uniqueArray(threshold, {
      minLength: 1,
      maxLength: 3,
      selector: ([name]) => name,
    })
    .map((all) =>
      all
        .map(([name, n, which]) => `${name}(${n}) ${QUALIFIERS[name]?.[which % QUALIFIERS[name].length] ?? ''}`)
        .join(' '),
    ),
  oneIn(2, ratio),
  rarely('LOGIC(AND)', 'ADD_ZIIP_DATA(YES)'),
  rarely('SUSTAIN(2)', 'MODE(WARN)', 'MINMAX_INTERVAL(200)'),
  rarely('ESCALATE_AFTER(120)', 'ROLLBACK_LIMIT(6)'),
  ladders.map((actions) => `ACTION(${actions.join()})`),
);

const monitor = words(
  fc.constant('MONITOR TIMEZONE(UTC)'),
  pick('NOTIFY_MAXIMUM(1)', 'NOTIFY_MAXIMUM(2) NOTIFY_FREQUENCY(1)', 'NOTIFY_MAXIMUM(2) NOTIFY_FREQUENCY(2)'),
  pick('', 'NOTIFY_ON_WARNING(YES)', 'NOTIFY_ON_WARNING(YES) RESET_WARNING(YES)'),
  pick('', 'CANCEL_LIMIT(1,120)', 'CANCEL_LIMIT(2,300)'),
  pick('', 'IDLE_THREAD(YES)'),
  rarely('AUTO_FORCE(YES)'),
  rarely('SUM_PARALLEL_ELAPSED(YES)', 'PENDING_INTERVAL(120)'),
  oneIn(12, pick('MODE(WARN)')),
);

const narrow = fc.oneof(selectors.filter(Boolean), byState);
const suppressed = pick('CANCEL', 'FORCE', 'QUIESCE', 'VTAM', 'ANY').map((it) => `ACTION_SUPPRESSED(${it})`);
const protections = words(
  oneIn(3, words(fc.constant('\nEXCLUDE PID(X)'), narrow)),
  oneIn(3, words(fc.constant('\nNO_ACTION'), narrow, suppressed)),
);

const ruleFile = fc.record({ monitor, protections, limits: fc.array(limit, { minLength: 1, maxLength: 4 }) });

/** A refresh takes one part from another file, or reverses the order, so most policies come through it unchanged. */
const refresh = fc.record({ other: ruleFile, part: pick('monitor', 'protections', 'first', 'order', 'back') });

function refreshed(file, original, { other, part }) {
  const limits = Object.entries(file.limits);
  if (part === 'back') return original;
  if (part === 'order') return { ...file, limits: Object.fromEntries(limits.reverse()) };
  if (part === 'first') return { ...file, limits: { ...file.limits, P0: other.limits[0] } };
  return { ...file, [part]: other[part] };
}

const textOf = ({ monitor, protections, limits }) =>
  [monitor, ...Object.entries(limits).map(([id, it]) => `LIMIT PID(${id}) ${it}`), protections].join('\n');

const maybe = (...values) => fc.option(pick(...values), { nil: undefined, freq: 6 });
const NAMES = {
  plan: maybe('HRPAY', 'hrx', 'GL'),
  authid: maybe('ANN', 'BOB'),
  jobname: maybe('J1', 'K1'),
  program: maybe('ONE', 'TWO'),
  correlation: maybe('ENTRPAY1', 'POOLINQ1'),
  connection: maybe('BATCH', 'TSO'),
  connectionType: maybe('TSO', 'DRDA', 'CICS', 'UTILITY'),
};

const SUMMED = Object.values(MEASURES).flatMap((it) => (it.kind === 'level' ? [] : it.fields));
const COUNTERS = [...new Set([...SUMMED, 'ziipCpu', 'db2ZiipCpu', 'sql'])].filter((name) => name !== 'commits');
const FRACTIONAL = /cpu|srb|elapsed|wait/i;

const EVENTS = ['end', 'reuse', 'hide', 'reset', 'rollback', 'protect', 'N', 'D', 'TR', 'IDLE', 'PGM', 'PGM'];
const move = fc.record({
  event: fc.oneof({ weight: 3, arbitrary: fc.constant('run') }, pick(...EVENTS)),
  names: fc.record(NAMES),
  renamed: oneIn(4, pick(...Object.keys(NAMES))),
  unknown: oneIn(
    10,
    pick(...COUNTERS, 'commits', 'commits', 'rollbacks', 'pageLocks', 'getpagesByPool', 'status', 'where'),
  ),
  locks: pick(undefined, undefined, [], [{ database: 'PAYDB', space: 'TS1' }], [{ table: 'GL' }, { table: 'orders' }]),
  /** Each counter grows by one of these. */
  growth: fc.tuple(fc.nat(3), fc.nat(2), fc.nat(1)),
  commits: pick(0, 0, 1),
  level: fc.nat(7),
  blockedBy: oneIn(3, pick([1], [2], [5], [1, 3]), []),
  parent: pick(1, 2),
});

function moved(last, token, uniqueness, { event, names, renamed, growth, commits, level, blockedBy, parent, locks }) {
  const first = {
    token,
    uniqueness,
    asid: uniqueness.replace('U', 'A'),
    ...names,
    parentToken: token === 5 ? parent : undefined,
    commits: 0,
    rollbacks: 0,
  };
  const thread = { ...(last ?? first), ...(renamed && { [renamed]: names[renamed] }), blockedBy };
  COUNTERS.forEach((name, i) => {
    const more = growth[i % 3] * (FRACTIONAL.test(name) ? 7 : 10);
    thread[name] = (event === 'reset' && i % 3 === commits ? 0 : Math.round((thread[name] ?? 0) * 10) + more) / 10;
  });
  thread.commits += commits;
  thread.rollbacks += Number(event === 'rollback');
  return Object.assign(thread, {
    sql: token % 2 ? undefined : thread.sql,
    getpagesByPool: { 0: thread.getpages },
    pageLocks: level,
    locks: token === 5 ? undefined : locks,
    workfileBytes: 7 - level,
    uowLogBytes: token === 4 ? level : undefined,
    peakPageLocks: token % 2 ? Math.max(level, thread.peakPageLocks ?? 0) : undefined,
    idle: token === 1 ? undefined : level,
    uowElapsed: token === 3 ? level : undefined,
    protected: event === 'protect' || undefined,
    status: ['N', 'D', 'TR'].includes(event) ? event : 'T',
    where: ['IDLE', 'PGM'].includes(event) ? event : 'DB2',
  });
}

const wakeup = fc.record({
  gap: pick(60, 60, 60, 30, 300),
  refresh: oneIn(6, refresh),
  moves: fc.array(move, { minLength: 5, maxLength: 5 }),
});

/** `{ policy, wakeups }`; a wakeup is `{ snapshot, policy }`, with a policy only where a refresh comes before it. */
export const worlds = fc
  .tuple(ruleFile, fc.array(wakeup, { minLength: 5, maxLength: 16, size: 'max' }))
  .map(([rules, wakeups]) => {
    const original = { ...rules, limits: Object.fromEntries(rules.limits.map((it, i) => [`P${i}`, it])) };
    const threads = new Map();
    let [file, at, born] = [original, EPOCH - 60_000, 0];
    const played = wakeups.map(({ gap, refresh, moves }) => {
      const rows = moves.flatMap((move, index) => {
        const token = index + 1;
        if (move.event === 'end' || move.event === 'reuse') threads.delete(token);
        if (move.event === 'end') return [];
        threads.set(token, moved(threads.get(token), token, `U${born++}`, move));
        return move.event === 'hide' ? [] : { ...threads.get(token), [move.unknown]: undefined };
      });
      const complete = moves.every(({ event }) => event !== 'hide');
      if (refresh) file = refreshed(file, original, refresh);
      const snapshot = { ssid: 'DB2A', at: (at += gap * 1000), complete, threads: JSON.parse(JSON.stringify(rows)) };
      return { snapshot, policy: refresh ? textOf(file) : undefined };
    });
    return { policy: textOf(original), wakeups: played };
  });
