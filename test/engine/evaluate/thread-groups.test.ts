import t from 'tap';
import { explain, newlyEndangered, SubsystemRules } from '../../../src/engine/index.js';
import { rulesetOf, timeline } from '../../support/timeline.js';

const LIMIT = 'LIMIT PID(P) MAX_THREADS(2) PER(LOCATION) ACTION(CANCEL)';
const aged = (elapsed, more) => ({ elapsed, location: 'APP1', ...more });
const THREE = { 1: aged(30), 2: aged(20), 3: aged(10) };
const cancelled = (...tokens) => tokens.map((token) => `${token} P Cancel Pending`);
const ended = (policy, threads) =>
  timeline(policy)
    .wake(0, threads)
    .filter((row) => row.endsWith('Pending'));

t.test('only the threads that the policy certainly selects can put another over the limit', async (t) => {
  const withOldest = (more) => ended(`EXCLUDE PID(X) AUTHID(BOSS) ${LIMIT}`, { ...THREE, 1: aged(30, more) });
  t.strictSame(withOldest({ location: ' app1' }), cancelled(3));
  const outsiders = [
    ...[{ authid: 'BOSS' }, { unknown: ['authid'] }, { protected: true }, { status: 'D' }, { parentToken: 2 }],
    ...[{ elapsed: undefined }, { unknown: ['elapsed'] }, { unknown: ['location'] }, { location: 'APP2' }],
    ...['status', 'parentToken', 'where', 'protected'].map((field) => ({ unknown: [field] })),
  ];
  for (const more of outsiders) t.strictSame(withOldest(more), [], JSON.stringify(more));
});

t.test('threads with no name form no group, and letter case counts where it does for a selector', async (t) => {
  const named = (...names) => Object.fromEntries(names.map((workstation, i) => [i + 1, { elapsed: 1, workstation }]));
  const limit = 'LIMIT PID(P) MAX_THREADS(1) PER(WORKSTATION) ACTION(CANCEL)';
  t.strictSame(ended(limit, named('', '', ' ', ' ', '\uFFFD', '\uFFFD', 'pc', 'PC')), []);
  t.strictSame(ended(`MONITOR UPPERCASE(YES) ${limit}`, named('pc', 'PC')), cancelled(2));
});

t.test('a thread that is out of sight is not counted, and one that nothing else disturbs is not skipped', async (t) => {
  const run = timeline(LIMIT);
  t.strictSame(run.wake(0, { 1: THREE[1], 3: THREE[3] }), []);
  t.strictSame(run.wake(60, { 2: THREE[2], 3: {} }, { complete: false }), []);
  t.strictSame(run.wake(120, { 1: {}, 2: {}, 3: {} }), cancelled(3));
  t.has(run.step.decisions[0].cause, { observed: 3, limit: 2, group: 'LOCATION APP1' });
});

t.test('CANCEL_LIMIT is spent on the newest', async (t) => {
  t.strictSame(ended(`MONITOR CANCEL_LIMIT(1,60) ${LIMIT}`, { ...THREE, 4: aged(1) }), cancelled(4));
});

t.test('an order does not leave once its thread is among the oldest, or in another group', async (t) => {
  const run = timeline(LIMIT, { dryRun: false });
  run.wake(0, THREE);
  const [{ id, thread }] = run.step.orders;
  const objection = (more) => run.engine.recheck({ id, token: 3, fresh: { ...thread, ...more } });
  t.equal(objection({}), undefined);
  t.match(objection({ location: 'APP2' }), /no longer over MAX_THREADS/);
  run.refresh(`${LIMIT} LIMIT PID(Q) MAX_CPU(1)`);
  t.equal(objection({}), undefined, 'a refresh that changes nothing for it');
  run.engine.observe(run.snapshot(1, { 2: {}, 3: {} }));
  t.match(objection({}), /no longer over MAX_THREADS/);
});

t.test('a refresh is tried with the groups of the new rules, and explain gives each rank', async (t) => {
  const run = timeline(LIMIT.replace('(2)', '(3)'));
  run.wake(0, THREE);
  const endangered = (text) =>
    newlyEndangered(run.engine, new SubsystemRules(rulesetOf(text), 'DB2A')).map(({ thread }) => thread.token);
  t.strictSame(endangered(LIMIT.replace('(2)', '(1)')), [2, 3]);
  t.strictSame(endangered(LIMIT.replace('(2) PER(LOCATION)', '(0) PER(JOBNAME)')), []);
  const { engine } = run;
  const [{ why }] = explain(engine.tracked(2), engine.context(), engine.subsystemState).policies;
  t.equal(why, 'MAX_THREADS: 2 is not over 3');
});

t.test('parallel tasks do not make a thread older', async (t) => {
  const threads = { ...THREE, 4: aged(10, { parentToken: 3 }), 5: aged(10, { parentToken: 3 }) };
  t.strictSame(ended(`MONITOR SUM_PARALLEL_ELAPSED(YES) ${LIMIT}`, threads), cancelled(3));
});
