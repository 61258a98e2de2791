import fc from 'fast-check';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { sourceOf } from '../../../src/sources/simulator/source.js';
import { terminates } from '../../../src/thread/actions.js';
import { limitsAge } from '../../../src/workbench/waiting.js';
import { ROOT } from '../../support/program.js';
import { after, simulatorFor, START } from '../../support/simulator.js';
import { rulesetOf, timeline } from '../../support/timeline.js';

const SCENARIO = readFileSync(join(ROOT, 'policies/scenarios/wrong-thread.yaml'), 'utf8');
const SHIPPED = ['policies', 'deploy'].flatMap((folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((path) => path.endsWith('.rules'))
    .map((path) => ({ name: path, text: readFileSync(join(ROOT, folder, path), 'utf8') })),
);

const GUILTY = ['ANALYST2', 'POOLOR010001', 'excel.exe', 'order-import', 'stuck-client'];
/** The guilty threads that each file has a rule for, by correlation ID. */
const ENDS = {
  'starter.rules': GUILTY,
  'adhoc.rules': ['ANALYST2'],
  'batch.rules': [],
  'cics.rules': ['POOLOR010001'],
  'ddf.rules': ['excel.exe', 'order-import', 'stuck-client'],
  'locks.rules': ['order-import'],
  'cookbook.rules': ['ANALYST2', 'order-import'],
  'demo.rules': ['excel.exe', 'order-import'],
  'starter-db2luw.rules': GUILTY,
  'starter-postgres.rules': ['order-import', 'stuck-client'],
  'starter-zosmf.rules': [],
  'db2/threadwarden/policy.rules': [],
  'compose/threadwarden/policy.rules': ['excel.exe', 'order-import'],
  'kubernetes/base/production.rules': ['excel.exe', 'order-import'],
};

/** Runs rules in cancel mode on the scenario. Any order for an innocent thread counts, whether or not it works. */
function run(policy, seed) {
  const simulator = simulatorFor(SCENARIO, { seed, threads: 10 });
  const { capabilities } = sourceOf(simulator, Date.now);
  const { engine } = timeline(policy, { dryRun: false, capabilities, mode: 'CANCEL' });
  const [guilty, ended, innocent] = [new Set(), new Set(), []];
  for (let at = 0; at < 3000; at += engine.rules.ruleset.monitor.wakeupInterval) {
    simulator.advanceTo(START + at * 1000);
    const culprits = new Map(simulator.guilty().map(({ token, correlation }) => [token, correlation]));
    for (const name of culprits.values()) guilty.add(name);
    const outcomes = engine.decide(simulator.snapshot()).orders.map(({ id, mechanism, thread }) => {
      const outcome = simulator.act(mechanism, thread);
      if (!culprits.has(thread.token)) innocent.push(thread);
      else if (simulator.threadWith(thread.token).status === 'D') ended.add(culprits.get(thread.token));
      return [id, outcome];
    });
    engine.report(new Map(outcomes));
  }
  return { guilty: [...guilty].sort(), ended: [...ended].sort(), innocent };
}

t.test('each shipped rule file ends the guilty threads that it is for, and no innocent one', async (t) => {
  for (const { name, text } of SHIPPED) {
    for (const seed of [1, 2, 3]) {
      t.strictSame(run(text, seed), { guilty: GUILTY, ended: ENDS[name], innocent: [] }, `${name}, seed ${seed}`);
    }
  }
});

t.test('careless rules do end innocent threads in the scenario', async (t) => {
  const victims = (limit) => run(`MONITOR CANCEL_LIMIT(99,1m) LIMIT PID(P) ${limit} ACTION(CANCEL)`, 1).innocent;
  t.ok(
    victims('UOW_ELAPSED(5m)').some(({ blockedBy }) => blockedBy.length),
    'those who wait',
  );
  t.ok(
    victims('WAITING(NO) UOW_ELAPSED(5m)').some(({ lockWait }) => lockWait > 240),
    'those just granted a lock',
  );
  t.ok(
    victims('UOW_CPU(1m)').some(({ utilityId }) => utilityId),
    'a utility',
  );
});

t.test('the scenario has a deadlock, every kind of gap, and a token that passes to a namesake', async (t) => {
  const simulator = simulatorFor(SCENARIO);
  const { token } = simulator.snapshot().threads.find(({ plan }) => plan === 'ASNAPPLY');
  const plans = new Set();
  for (let wakeup = 0; wakeup < 60; wakeup++) {
    after(simulator, 2);
    plans.add(simulator.snapshot().threads.find((it) => it.token === token).plan);
  }
  t.strictSame(plans, new Set(['ASNAPPLY', undefined, '        ', ' ASNAPPLY  ']));
  const blockerOf = new Map(simulator.threads().map((it) => [it.token, it.blockedBy[0]]));
  t.equal([...blockerOf].filter(([waiter, blocker]) => blockerOf.get(blocker) === waiter).length, 2);

  const [holder] = simulator.guilty();
  simulator.act('cancel', holder);
  const successor = after(simulator, 10).find((it) => it.token === holder.token);
  t.has(successor, { authid: holder.authid, correlation: holder.correlation });
  t.notOk(simulator.guilty().some((it) => it.token === holder.token));
  t.equal(simulator.act('force', holder).result, 'gone');
});

t.test('a wait for an incident that is not there is refused', async (t) => {
  const incidents = (list) => () => simulatorFor(`incidents: [${list}]`);
  t.throws(incidents('{ behaviour: victim, waitsFor: x }'), /scenario.yaml:1:\d+: .*no other incident has the id .x/);
  t.throws(incidents('{ behaviour: victim, id: x, waitsFor: x }'), /no other incident/);
  t.throws(incidents('{ behaviour: hung, id: x }, { behaviour: loop, id: x }'), /a later incident has the id/);
});

t.test('the source does nothing if the recheck of the fresh row gives a reason', async (t) => {
  const simulator = simulatorFor('incidents: [{ behaviour: normal, count: 2 }]');
  const source = sourceOf(simulator, () => START + 5000);
  const [thread, other] = simulator.threads();
  const act = (mechanism, recheck) => source.act({ mechanism, thread }, new AbortController().signal, recheck);
  t.strictSame(await act('cancel', ({ elapsed }) => `at ${elapsed}`), { result: 'failed', detail: 'not sent: at 5' });
  t.match(await act('quiesce', (_, others) => `${others.map(({ token }) => token)}`), {
    detail: `not sent: ${other.token}`,
  });
  t.equal(simulator.threadWith(thread.token).status, 'T');
  await act('cancel', () => undefined);
  t.equal(simulator.threadWith(thread.token).status, 'D');
});

t.test('every shipped rule that ends a thread for its age or slowness has WAITING(NO)', async (t) => {
  const limits = SHIPPED.flatMap(({ text }) => rulesetOf(text).limits);
  const ending = limits.filter(({ ladder, thresholds }) => ladder.some(terminates) && thresholds.some(limitsAge));
  t.ok(ending.length > 5);
  for (const { id, selectors } of ending)
    t.ok(
      selectors.some(({ text }) => text === 'WAITING(NO)'),
      id,
    );
});

const KINDS = [
  { connectionType: 'CICS', correlation: 'POOLORD1' },
  { connectionType: 'IMSMPP' },
  { connectionType: 'IMSBMP' },
  { connectionType: 'DRDA', status: 'RA' },
  { connectionType: 'TSO', connection: 'BATCH' },
  { connectionType: 'TSO', connection: 'TSO', plan: 'DSNESPCS' },
];

/** It waits for a holder that is not in the snapshot (9), or for another waiter, which makes chains and cycles. */
const waiters = fc.record({
  kind: fc.constantFrom(...KINDS),
  where: fc.constantFrom('DB2', 'PGM', 'COM'),
  blocker: fc.constantFrom(1, 2, 3, 9),
  age: fc.nat(100_000),
  rows: fc.nat(1000),
  hasIdle: fc.boolean(),
  /** The wakeup at which it is seen with its lock, still in the old unit of work. Then it ends. */
  granted: fc.integer({ min: 1, max: 70 }),
});

function rowOf({ kind, where, blocker, age, rows, hasIdle, granted }, token, wakeup, seconds) {
  const waits = wakeup < granted;
  return {
    ...{ ...kind, where, commits: 0, cpu: 0.5, sql: waits ? 9 : 10, getpages: 90, rowsUpdated: rows, pageLocks: rows },
    ...{ elapsed: age + seconds, uowElapsed: age + seconds, db2Elapsed: seconds, lockWait: seconds },
    ...{ timeouts: Math.floor(seconds / 30), idle: hasIdle ? seconds : undefined },
    blockedBy: waits ? [blocker === token ? 9 : blocker] : [],
  };
}

t.test('under every shipped rule file, a thread that only waits is never ended', async (t) => {
  const worlds = fc.tuple(fc.tuple(waiters, waiters, waiters), fc.constantFrom(2, 10, 60, 600));
  const spares = (policy) =>
    fc.property(worlds, ([threads, interval]) => {
      const { wake } = timeline(policy, { mode: 'CANCEL' });
      for (let wakeup = 0; wakeup <= 60; wakeup++) {
        const rows = {};
        threads.forEach((waiter, index) => {
          if (wakeup <= waiter.granted) rows[index + 1] = rowOf(waiter, index + 1, wakeup, wakeup * interval);
        });
        for (let token = 10; token < 22; token++) rows[token] = { blockedBy: [1] };
        if (wake(wakeup * interval, rows).some((row) => !row.includes(' Warn '))) return false;
      }
      return true;
    });
  const options = { seed: 13, numRuns: 40, endOnFailure: true };
  for (const { name, text } of SHIPPED) t.doesNotThrow(() => fc.assert(spares(text), options), name);
  t.ok(fc.check(spares('LIMIT PID(P) WAITING(NO) UOW_ELAPSED(5m) ACTION(CANCEL)'), options).failed, 'it can fail');
});
