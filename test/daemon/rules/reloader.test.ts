import { setImmediate } from 'node:timers/promises';
import t from 'tap';
import { hot, rigFor } from '../rig.js';

const LOOSE = 'MONITOR CANCEL_LIMIT(2,60)\nLIMIT PID(P) MAX_CPU(1000) ACTION(CANCEL)';
const TIGHT = LOOSE.replace('1000', '10');
const BY = { by: 'dba' };

const limitIn = ({ subsystem }) => subsystem.engine.rules.policies[0].limit.thresholds[0].limit;
const refreshRows = ({ store }) => store.rows.filter((it) => it.action_acee_id === 'dba').map((it) => it.action_status);

t.test('a refresh is recorded and then swapped in, and a dry run is neither', async (t) => {
  const rig = await rigFor(LOOSE);
  rig.file = TIGHT;
  const { hash } = await rig.reloader.refresh({ ...BY, dryRun: true });
  t.strictSame([limitIn(rig), refreshRows(rig)], [1000, []]);
  await rig.reloader.refresh({ ...BY, hash });
  t.strictSame([limitIn(rig), refreshRows(rig)], [10, ['Successful']]);
});

t.test('a bad file, a changed one and a store that is down all leave the old rules in force', async (t) => {
  const rig = await rigFor(LOOSE);
  rig.file = 'LIMIT PID(P) MAX_CUP(1)';
  await t.rejects(rig.reloader.refresh(BY), { kind: 'unprocessable' });
  rig.file = TIGHT;
  await t.rejects(rig.reloader.refresh({ ...BY, hash: 'other' }), /has changed since it was tried/);
  rig.store.trouble = 'down';
  await t.rejects(rig.reloader.refresh(BY), /the store is down/);
  t.strictSame([limitIn(rig), refreshRows(rig), rig.reloader.lastRefresh.ok], [1000, ['Failed', 'Failed'], false]);
});

t.test('rules that endanger too many threads need force', async (t) => {
  const rig = await rigFor(LOOSE);
  rig.threads = [1, 2, 3].map((token) => hot(token));
  rig.driver.start();
  await rig.clock.advance();
  rig.file = TIGHT;
  await t.rejects(rig.reloader.refresh(BY), /force the refresh/);
  t.equal(limitIn(rig), 1000);
  await rig.reloader.refresh({ ...BY, force: true });
  t.equal(limitIn(rig), 10);
});

t.test("another replica's refresh binds this one at its next decision", async (t) => {
  const other = await rigFor(LOOSE);
  other.store.shared = true;
  const rig = await rigFor(LOOSE, { store: other.store });
  other.file = TIGHT;
  await other.reloader.refresh(BY);
  await rig.settings.sync();
  t.equal(limitIn(rig), 10);
});

t.test('a refresh whose commit was written but reported as failed is followed all the same', async (t) => {
  const rig = await rigFor(LOOSE);
  const commit = rig.store.commit.bind(rig.store);
  rig.store.commit = async (work) => (await commit(work), Promise.reject(new Error('connection lost')));
  rig.file = TIGHT;
  await t.rejects(rig.reloader.refresh(BY), /connection lost/);
  await rig.clock.advance(1000);
  await rig.settings.sync();
  t.equal(limitIn(rig), 10);
});

t.test('under rules that it cannot compile, a replica enforces nothing and blames no source', async (t) => {
  const rig = await rigFor(TIGHT);
  const { store, reloader } = rig;
  store.shared = true;
  store.rulesets.set('newer', { file: 'test.rules', text: 'LIMIT PID(P) MAX_NOVELTY(1)' });
  store.values.set('rules', { ...reloader.inForce, hash: 'newer' });
  await rig.settings.sync();
  rig.threads = [hot(1)];
  rig.driver.start();
  await rig.clock.advance();
  t.match([rig.sent.length, rig.driver.fault === undefined, reloader.fault], [0, true, /too new for this release/]);
  await reloader.refresh(BY);
  await rig.clock.advance(60_000);
  t.strictSame([rig.sent, reloader.fault], [['1 CANCEL'], undefined]);
});

t.test('the event loop turns while a large file is compiled, and the old rules stay in force meanwhile', async (t) => {
  const rig = await rigFor(LOOSE);
  const limits = Array.from({ length: 5000 }, (_, i) => `LIMIT PID(L${i}) PLAN(P${i}) MAX_CPU(10)`);
  rig.file = [TIGHT, ...limits].join('\n');
  const refreshed = rig.reloader.refresh(BY);
  await setImmediate();
  t.equal(limitIn(rig), 1000);
  await refreshed;
  t.equal(limitIn(rig), 10);
});
