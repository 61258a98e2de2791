import t from 'tap';
import { BY_DBA, hot, rigFor } from '../rig.js';

// Stores that sites have hold these keys, so a change here needs a migration.

t.test("the daemon's settings and its record of a subsystem keep their stored keys", async (t) => {
  const { store, snoozes, driver, clock, reloader } = await rigFor('LIMIT PID(P) MAX_CPU(10) ACTION(CANCEL)', {
    pushed: true,
  });
  const snapshot = { ssid: 'DB2A', at: clock.now(), complete: true, threads: [hot(1)] };
  await driver.receive({ hash: 'body', snapshot, results: new Map() });
  await snoozes.impose({ kind: 'pause' }, undefined, BY_DBA);
  await snoozes.impose({ kind: 'policy', policyId: 'P' }, 60, BY_DBA);
  await snoozes.impose({ kind: 'thread', ssid: 'DB2A', token: 1, key: '1/U1' }, 60, BY_DBA);

  const asked = { by: 'dba', reason: 'test', since: '2026-03-02T09:00:00.000Z' };
  const until = '2026-03-02T09:01:00.000Z';
  t.strictSame(JSON.parse(JSON.stringify(Object.fromEntries(store.values))), {
    rules: { hash: reloader.ruleset.hash, policy: 'test.rules', by: 'start-up', at: asked.since },
    'snooze/pause': { kind: 'pause', ...asked },
    'snooze/policy/P': { kind: 'policy', policyId: 'P', ...asked, until },
    'snooze/thread/DB2A/1/U1': { kind: 'thread', ssid: 'DB2A', token: 1, key: '1/U1', ...asked, until },
  });
  const { engine, extra } = JSON.parse(store.state);
  t.equal(engine.wakeups, 1);
  const action = {
    id: `DB2A-${snapshot.at}-1`,
    token: 1,
    uniqueness: 'U1',
    action: 'Cancel',
    command: '-CANCEL THREAD(1)',
  };
  t.strictSame(extra, { hash: 'body', reply: { actions: [action] } });
});
