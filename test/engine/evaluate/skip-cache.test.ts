import t from 'tap';
import { SubsystemRules } from '../../../src/engine/rules/subsystem-rules.js';
import {
  LASTING_NAMES,
  lastingNamesAgree,
  TRANSIENT_FIELDS,
  transientFieldsAgree,
} from '../../../src/engine/tracking/gaps.js';
import { SELECTORS } from '../../../src/policy/link/selectors.js';
import { FIELD_NAMES } from '../../../src/thread/fields.js';
import { EPOCH, rulesetOf, timeline } from '../../support/timeline.js';

// What the engine remembers in order to be quick must never change a decision. naive.test.ts tries that at random;
// these are the corners that chance seldom reaches.

const warned = (...tokens) => tokens.map((token) => `${token} P Warn Successful`);

t.test('a thread far below its limits is not evaluated again until it nears one', async (t) => {
  const run = timeline('LIMIT PID(P) MAX_CPU(100) UOW_GETPAGES(50)');
  run.wake(0, { 1: { cpu: 1, commits: 1, getpages: 1000 } });
  // Only an evaluation looks at the policies.
  const { selection } = run.engine.tracked(1);
  const { policies } = selection;
  let looks = 0;
  Object.defineProperty(selection, 'policies', { get: () => (looks++, policies) });
  run.wake(60, { 1: { cpu: 100, getpages: 1050 } });
  t.equal(looks, 0);
  t.strictSame(run.wake(120, { 1: { getpages: 1051 } }), warned(1));
});

t.test('a limit on one buffer pool does not hide another, nor one on locks held that on their peak', async (t) => {
  const pools = timeline(
    'LIMIT PID(A) MAX_GETPAGES(10) MAX_BUFFER_POOL_ID(0) LIMIT PID(P) MAX_GETPAGES(10) MAX_BUFFER_POOL_ID(1)',
  );
  pools.wake(0, { 1: { getpagesByPool: { 0: 1, 1: 1 } } });
  t.strictSame(pools.wake(60, { 1: { getpagesByPool: { 0: 1, 1: 11 } } }), warned(1));

  const locks = timeline('LIMIT PID(A) UOW_PAGE_LOCKS(10) LIMIT PID(P) MAX_PAGE_LOCKS(10)');
  locks.wake(0, { 1: { pageLocks: 1, peakPageLocks: 1 } });
  t.strictSame(locks.wake(60, { 1: { peakPageLocks: 11 } }), warned(1));
});

t.test('what is kept for each thread does not grow with the policies', async (t) => {
  const dialsOf = (count) => {
    const limits = Array.from(
      { length: count },
      (_, i) => `LIMIT PID(P${i}) MAX_GETPAGES(${i + 1}) MAX_BUFFER_POOL_ID(${i}) UOW_CPU(${i + 1}) IMAX_CPU(9)`,
    );
    return new SubsystemRules(rulesetOf(limits.join('\n')), 'DB2A').readers.all.length;
  };
  t.strictSame([dialsOf(1), dialsOf(500)], [2, 2]);
});

t.test('a ceiling that cannot be held exactly hides no violation', async (t) => {
  // At this size a number has no digit for halves, and adding 1.5 adds 2.
  const run = timeline('LIMIT PID(P) UOW_CPU(1500ms)');
  run.wake(0, { 1: { commits: 1, cpu: 2 ** 52 } });
  t.strictSame(run.wake(60, { 1: { cpu: 2 ** 52 + 2 } }), warned(1));
});

t.test('a violation that began while nothing could be decided is acted on if it lasts', async (t) => {
  const run = timeline('LIMIT PID(P) MAX_PAGE_LOCKS(10)');
  run.engine.observe(run.snapshot(0, { 1: { pageLocks: 11 }, 2: { pageLocks: 11 } }));
  t.strictSame(run.wake(60, { 1: { pageLocks: 1 }, 2: {} }), warned(2));
});

t.test('threads that change places keep their own ceilings', async (t) => {
  const run = timeline('LIMIT PID(P) PLAN(TIGHT) MAX_CPU(10) LIMIT PID(A) PLAN(LOOSE) MAX_CPU(1000)');
  run.wake(0, { 1: { plan: 'TIGHT', cpu: 1 }, 2: { plan: 'LOOSE', cpu: 1 } });
  const snapshot = run.snapshot(60, { 1: { cpu: 11 }, 2: { cpu: 11 } });
  snapshot.threads.reverse();
  t.strictSame(run.take(run.engine.decide(snapshot)), warned(1));
});

t.test('of two rows with one token, only the first is evaluated', async (t) => {
  const run = timeline('LIMIT PID(P) MAX_CPU(10)');
  run.wake(0, { 1: { cpu: 1 }, 2: { cpu: 1 } });
  const [first, second] = run.snapshot(60, { 1: {}, 2: { cpu: 11 } }).threads;
  const threads = [{ ...second, uniqueness: 'NEW', cpu: 1 }, first, second];
  t.strictSame(run.take(run.engine.decide({ ssid: 'DB2A', at: EPOCH + 60_000, complete: true, threads })), []);
});

t.test('a ladder that comes from the store replaces what was known of its token', async (t) => {
  const policy = 'MONITOR NOTIFY_MAXIMUM(1) LIMIT PID(P) MAX_CPU(10) ACTION(CANCEL)';
  const [other, run] = [timeline(policy), timeline(policy)];
  t.strictSame(other.wake(0, { 1: { uniqueness: 'OLD', cpu: 11 } }), ['1 P Cancel Pending']);
  run.wake(30, { 1: { uniqueness: 'NEW', cpu: 1 } });
  run.engine.restore(other.engine.toStored());
  t.strictSame(run.wake(60, { 1: {} }), ['1 P Cancel Successful']);
  t.equal(run.engine.tracked(1).thread.uniqueness, 'NEW');
});

t.test('the quick comparison of names covers exactly those that last', async (t) => {
  const noticed = FIELD_NAMES.filter((name) => !lastingNamesAgree({ [name]: 'A' }, { [name]: 'B' }));
  t.strictSame(noticed.toSorted(), LASTING_NAMES.toSorted());
  const transient = FIELD_NAMES.filter((name) => !transientFieldsAgree({}, { [name]: 'B' }));
  t.strictSame(transient.toSorted(), TRANSIENT_FIELDS.toSorted());
  const unguarded = Object.values(SELECTORS).filter(({ field }) => ![...noticed, ...transient].includes(field));
  t.strictSame(unguarded, [], 'every field that a selector reads is one or the other');
});

t.test('selection stays right when there are more names than can be remembered', async (t) => {
  const rules = new SubsystemRules(rulesetOf('LIMIT PID(P) CORRELATION(A%7) MAX_CPU(1)'), 'DB2A');
  const names = Array.from({ length: 4000 }, (_, i) => `A${'x'.repeat(500)}${i}`);
  const selected = [...names, ...names].filter((correlation) => rules.select({ token: 1, correlation }).policies[0]);
  t.strictSame(
    selected,
    [...names, ...names].filter((name) => name.endsWith('7')),
  );
});

t.test('names that differ only in letter case are remembered apart', async (t) => {
  const run = timeline('LIMIT PID(P) CORRELATION(Pay%) MAX_CPU(1)');
  const threads = { 1: { correlation: 'PAY1', cpu: 2 }, 2: { correlation: 'Pay1', cpu: 2 } };
  t.strictSame(run.wake(0, { ...threads, 3: threads[1] }), warned(2));
});
