import fc from 'fast-check';
import { EPOCH } from './timeline.js';

// Small made-up policies and histories for property tests. Few names and low limits, so that they often meet.

const pick = (...values) => fc.constantFrom(...values);
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 6 });
const words = (...parts) => fc.tuple(...parts).map((all) => all.filter(Boolean).join(' '));
const rarely = (...values) => fc.oneof({ weight: 3, arbitrary: fc.constant('') }, pick(...values));

const SELECTORS = [
  ['PLAN(HR%)', 'PLAN(H%,HRPAY,GL)', 'PLAN(\\GL)', 'PLAN(%PAY)', 'PLAN(_L)'],
  ['AUTHID(ANN)', 'AUTHID(b%)'],
  ['PROGRAM(ONE)', 'PROGRAM(T%)', 'CONNECTION_TYPE(DRDA,CICS)', 'CONNECTION_TYPE(TSOBATCH)', 'JOBNAME(J%)'],
  ['START(09:03)', 'START(09:02) END(09:06)'],
];
export const selectors = words(...SELECTORS.map((choices) => rarely(...choices)));

const THRESHOLDS = [
  'MAX_CPU(6)',
  'MAX_GETPAGES(8)',
  'UOW_CPU(3)',
  'IMAX_GETPAGES(4)',
  'IMIN_COMMIT(1)',
  'MAX_WAITERS(0)',
  'UOW_PAGE_LOCKS(2)',
];

export const ladders = fc.subarray(['WARN', 'QUIESCE', 'CANCEL', 'DUMP', 'VTAM', 'FORCE', 'KILL'], {
  minLength: 1,
  maxLength: 4,
});

/** A LIMIT's operands, without its ID. */
export const limitWith = (ladder = ladders) =>
  words(
    selectors,
    fc.subarray(THRESHOLDS, { minLength: 1, maxLength: 2 }).map((all) => all.join(' ')),
    rarely('LOGIC(AND)'),
    rarely('SUSTAIN(2)', 'ESCALATE_AFTER(90)', 'ROLLBACK_LIMIT(3)'),
    ladder.map((actions) => `ACTION(${actions.join()})`),
  );

export const monitors = words(
  fc.constant('MONITOR TIMEZONE(UTC)'),
  pick('NOTIFY_MAXIMUM(1)', 'NOTIFY_MAXIMUM(2) NOTIFY_FREQUENCY(1)', 'NOTIFY_MAXIMUM(2) NOTIFY_FREQUENCY(2)'),
  rarely('NOTIFY_ON_WARNING(YES) RESET_WARNING(YES)'),
  rarely('IDLE_THREAD(YES)'),
);

export const noActions = fc.oneof(
  { weight: 3, arbitrary: fc.constant('') },
  words(fc.constant('NO_ACTION'), pick(...SELECTORS[0]), pick('ACTION_SUPPRESSED(CANCEL)', 'ACTION_SUPPRESSED(FORCE)')),
);

/** Statements to follow a MONITOR. */
export const statements = words(
  noActions,
  fc
    .array(limitWith(), { minLength: 1, maxLength: 4 })
    .map((all) => all.map((it, i) => `\nLIMIT PID(P${i}) ${it}`).join('')),
);

const names = fc.record({
  plan: maybe(pick('HRPAY', 'hrx', 'GL')),
  authid: maybe(pick('ANN', 'BOB')),
  jobname: maybe(pick('J1', 'K1')),
  program: maybe(pick('ONE', 'TWO')),
  connectionType: pick('TSO', 'DRDA', 'CICS'),
});

const growth = fc.nat(4);
const move = fc.record({
  event: fc.oneof(
    { weight: 4, arbitrary: fc.constant('run') },
    pick('end', 'reuse', 'rename', 'reset', 'rollback', 'N', 'D', 'IDLE', 'PGM'),
  ),
  names,
  cpu: growth,
  getpages: growth,
  rowsUpdated: fc.nat(2),
  commits: pick(0, 0, 1),
  pageLocks: growth,
  blockedBy: rarely(1, 2),
});

function snapshotsOf(wakeups) {
  const threads = new Map();
  let at = EPOCH;
  let born = 0;
  return wakeups.map(({ gap, complete, moves }) => {
    moves.forEach(({ event, names, pageLocks, blockedBy, ...counters }, index) => {
      const token = index + 1;
      if (event === 'end' || event === 'reuse') threads.delete(token);
      if (event === 'end') return;
      const fresh = { token, asid: `A${born}`, uniqueness: `U${born++}`, connection: 'BATCH', ...names, rollbacks: 0 };
      const thread = { ...(threads.get(token) ?? fresh), ...(event === 'rename' && names), pageLocks };
      for (const [name, more] of Object.entries(counters))
        thread[name] = (event === 'reset' ? 0 : (thread[name] ?? 0)) + more;
      if (event === 'rollback') thread.rollbacks++;
      thread.status = event === 'N' || event === 'D' ? event : 'T';
      thread.where = event === 'IDLE' || event === 'PGM' ? event : 'DB2';
      thread.blockedBy = blockedBy ? [blockedBy] : [];
      threads.set(token, thread);
    });
    return {
      ssid: 'DB2A',
      at: (at += gap * 1000),
      complete,
      threads: JSON.parse(JSON.stringify([...threads.values()])),
    };
  });
}

/** Snapshots of four tokens whose threads run, commit, change names, end and are replaced. */
export const histories = fc
  .array(
    fc.record({
      gap: pick(60, 60, 60, 30, 300),
      complete: pick(true, true, true, false),
      moves: fc.array(move, { minLength: 4, maxLength: 4 }),
    }),
    { minLength: 6, maxLength: 14 },
  )
  .map(snapshotsOf);
