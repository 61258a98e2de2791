import fc from 'fast-check';
import t from 'tap';
import { IncidentTracker } from '../../src/daemon/incidents/incident-tracker.js';
import { lockChainsOf } from '../../src/daemon/incidents/lock-chains.js';
import { Engine, SubsystemRules } from '../../src/engine/index.js';
import { samplesOf } from '../../src/store/incidents/samples.js';
import { job } from '../support/collector.js';
import { EPOCH, rulesetOf } from '../support/timeline.js';

/** An engine and its tracker, with a map in place of the store. */
function watch(policy = 'LIMIT PID(HOT) MAX_CPU(1000) ACTION(WARN)') {
  const engine = new Engine(new SubsystemRules(rulesetOf(policy), 'DB2A'), { dryRun: true });
  const tracker = new IncidentTracker(true);
  const incidents = new Map();
  let [at, lastId] = [EPOCH, 0];
  function wakeUp(threads, complete = true) {
    tracker.snapshotIsComplete = complete;
    const { decisions } = engine.decide({ ssid: 'DB2A', at: (at += 1000), complete, threads });
    const changes = tracker.writesFor(engine, decisions).changes(decisions.map(() => ++lastId));
    for (const { id, samples, head } of changes) {
      const known = incidents.get(id) ?? { cpu: [] };
      known.cpu.push(...samples.flatMap(({ json }) => samplesOf(JSON.parse(json))).map(({ cpu }) => cpu));
      incidents.set(id, { ...known, ...head });
    }
    return new Date(at).toISOString();
  }
  return { engine, tracker, wakeUp, incidents: () => [...incidents.values()] };
}

const range = (from, to) => Array.from({ length: to - from + 1 }, (_, i) => from + i);

t.test("a thread's recent samples are exactly its last rows, as counters rise, fall, come and go", async (t) => {
  const counters = fc.record(
    {
      cpu: fc.nat().map((micros) => micros / 1e6),
      idle: fc.nat(100),
      getpages: fc.integer({ min: 0, max: 2 ** 51 }),
      escalationsExclusive: fc.nat(2),
    },
    { requiredKeys: [], noNullPrototype: true },
  );
  const wakeups = fc.array(fc.array(fc.option(counters), { minLength: 3, maxLength: 3 }), {
    maxLength: 40,
    size: 'max',
  });
  let compared = 0;
  const property = fc.property(wakeups, (snapshots) => {
    const { engine, tracker, wakeUp } = watch();
    const seen = snapshots.map((rows) => {
      const threads = rows.flatMap((row, i) => (row ? { token: i + 1, uniqueness: 'U', ...row } : []));
      return { rows, at: wakeUp(threads, false) };
    });
    return [...engine.seen()].every((tracked) => {
      const expected = seen.slice(-13).flatMap(({ rows, at }) => {
        const row = rows[tracked.token - 1];
        return row ? { at, ...row } : [];
      });
      const sorted = (samples) => JSON.stringify(samples.map((it) => Object.entries(it).sort()));
      compared += expected.length;
      return sorted(tracker.historyOf(tracked).samples) === sorted(expected);
    });
  });
  fc.assert(property, { seed: 19, numRuns: 200 });
  t.ok(compared > 1000);
});

t.test('samples begin before the first violation, though SUSTAIN puts the first row off', async (t) => {
  const { wakeUp, incidents } = watch('LIMIT PID(HOT) MAX_CPU(100) SUSTAIN(30) ACTION(WARN)');
  for (const cpu of range(1, 129)) wakeUp([job(1, { cpu })]);
  t.strictSame(incidents(), []);
  wakeUp([job(1, { cpu: 130 })]);
  t.strictSame(incidents()[0].cpu.slice(0, 14), range(89, 102));
  t.equal(incidents()[0].cpu.at(-1), 130);
});

t.test('a long incident stays small, keeps its last wakeups, and ends only with its thread', async (t) => {
  const { wakeUp, incidents } = watch('LIMIT PID(HOT) MAX_PAGE_LOCKS(10) ACTION(WARN)');
  for (const cpu of range(1, 5000)) wakeUp([job(1, { cpu, pageLocks: cpu % 1000 < 500 ? 99 : 1 })]);
  wakeUp([], false);
  t.match(incidents(), { length: 1, 0: { endedAt: undefined } });
  wakeUp([]);
  const [{ cpu, endedAt }] = incidents();
  t.equal(endedAt, EPOCH + 5002_000);
  t.ok(cpu.length < 120, `${cpu.length} samples`);
  t.strictSame(cpu.slice(-10), range(4991, 5000));
  t.strictSame(
    cpu,
    [...new Set(cpu)].sort((a: number, b: number) => a - b),
  );
});

t.test('a lock chain goes both ways, survives a deadlock, and is cut short', async (t) => {
  const { engine, wakeUp } = watch();
  const waits = [[1, 2], [2, 999], [3, 1], [4, 5], [5, 4], ...range(10, 59).map((token) => [token, 3])];
  wakeUp([job(6), ...waits.map(([token, holder]) => job(token, { blockedBy: [holder] }))]);
  const chainOf = (token) => lockChainsOf(engine)({ token });
  t.match(chainOf(1), { blockedBy: [2], blockers: [{ token: 2, plan: 'HRPAY' }, { token: 999 }], totalWaiters: 51 });
  t.strictSame(
    chainOf(1)?.waiters.map(({ token }) => token),
    [3, ...range(10, 33)],
  );
  t.match(chainOf(4), { blockers: { length: 1 }, waiters: { length: 1 } });
  t.equal(chainOf(6), undefined);
});
