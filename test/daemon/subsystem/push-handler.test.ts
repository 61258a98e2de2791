import t from 'tap';
import { BY_DBA, hot, rigFor } from '../rig.js';

const CANCEL = 'LIMIT PID(P) MAX_CPU(10) ACTION(CANCEL,FORCE)';

/** `push` sends a snapshot of this instant, and `again` the last one once more. Both give "TOKEN Action"s. */
async function pushing(policy) {
  const rig = await rigFor(policy, { pushed: true });
  let last;
  rig.driver.start();
  rig.again = async () => {
    rig.reply = await rig.driver.receive(last);
    return rig.reply.actions.map(({ token, action }) => `${token} ${action}`);
  };
  rig.push = (threads, { at = rig.clock.now(), done = [] } = {}) => {
    const results = new Map(done.map(({ id }) => [id, { result: 'done' }]));
    last = { hash: JSON.stringify([at, threads]), results, snapshot: { ssid: 'DB2A', at, complete: true, threads } };
    return rig.again();
  };
  return rig;
}

t.test('orders leave in the reply, and only a reported one is escalated', async (t) => {
  const rig = await pushing(CANCEL);
  t.strictSame(await rig.push([hot(1), hot(2)]), ['1 Cancel', '2 Cancel']);
  await rig.clock.advance(1000);
  t.strictSame(await rig.push([hot(1), hot(2)], { done: rig.reply.actions.slice(0, 1) }), ['1 Force', '2 Cancel']);
});

t.test('a repeated push gets the same reply and no new row, less what a pause now holds', async (t) => {
  const rig = await pushing(CANCEL);
  await rig.push([hot(1)]);
  t.strictSame([await rig.again(), rig.story()], [['1 Cancel'], ['1 Cancel Pending']]);
  await rig.snoozes.impose({ kind: 'pause' }, undefined, BY_DBA);
  t.strictSame(await rig.again(), []);
});

t.test('a snooze that comes while an exit holds up the reply takes the order out of it', async (t) => {
  const rig = await pushing(`EXIT NAME(ASK) PLAN(SLOW)\n${CANCEL}`);
  rig.exit = async () => {
    await rig.snoozes.impose({ kind: 'thread', ssid: 'DB2A', token: 1, key: '1/U1' }, 60, BY_DBA);
    return { result: 'done' };
  };
  t.strictSame(await rig.push([hot(1), hot(2, { plan: 'SLOW' })]), ['2 Cancel']);
});

t.test('results that come while the store is down are not lost', async (t) => {
  const rig = await pushing(CANCEL);
  await rig.push([hot(1)]);
  rig.store.trouble = 'down';
  await rig.clock.advance(1000);
  await t.rejects(rig.push([hot(1)], { done: rig.reply.actions }), /the store is down/);
  rig.store.trouble = undefined;
  await rig.clock.advance(2000);
  t.strictSame(await rig.push([hot(1)]), ['1 Force']);
});

t.test('a snapshot out of order, far from the clock, or after a stop is refused', async (t) => {
  const rig = await pushing(CANCEL);
  await rig.push([]);
  await t.rejects(rig.push([hot(1)]), { kind: 'conflict' });
  await t.rejects(rig.push([hot(1)], { at: rig.clock.now() + 301_000 }), { kind: 'unprocessable' });
  await rig.driver.stop();
  await t.rejects(rig.push([hot(1)], { at: rig.clock.now() + 1 }), { kind: 'unavailable' });
  t.strictSame(rig.story(), []);
});

t.test('a silent collector is logged once, and so is its return', async (t) => {
  const rig = await pushing(CANCEL);
  await rig.push([]);
  await rig.clock.advance(40_000);
  t.match(rig.driver.fault, /silent for over 30 s/);
  await rig.push([]);
  t.match(
    rig.logs.filter((line) => line.includes('collector')),
    { length: 2, 0: /silent/, 1: /is back/ },
  );
});
