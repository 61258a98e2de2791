import { setImmediate } from 'node:timers/promises';
import t from 'tap';
import { SnapshotQueue } from '../../src/http/snapshot-queue.js';

/** A body whose reading and whose use each end when the test says so. */
function offer(queue, events, name, bytes) {
  const body = {};
  const step = (what) => () => {
    events.push(`${what} ${name}`);
    return new Promise((resolve, reject) => {
      body.finish = () => (resolve(name), setImmediate());
      body.fail = () => (reject(new Error(name)), setImmediate());
    });
  };
  body.outcome = queue.take(bytes, step('read'), step('use')).catch((error) => `${error.message} failed`);
  return body;
}

async function offering(room, sizes) {
  const [queue, events] = [new SnapshotQueue(room), []];
  const bodies = Object.entries(sizes).map(([name, bytes]) => offer(queue, events, name, bytes));
  await setImmediate();
  return [events, ...bodies];
}

t.test('a small body does not overtake a large one, nor wait for its wakeup', async (t) => {
  const [events, large, small] = await offering(100, { large: 90, small: 10 });
  t.strictSame(events, ['read large']);
  await large.finish();
  await small.finish();
  await small.finish();
  t.strictSame(events, ['read large', 'use large', 'read small', 'use small']);
  t.equal(await small.outcome, 'small');
});

t.test('a body that does not fit waits for room, and one larger than all the room goes alone', async (t) => {
  const [events, first] = await offering(100, { first: 60, huge: 500 });
  await first.finish();
  t.strictSame(events, ['read first', 'use first']);
  await first.finish();
  t.equal(events.at(-1), 'read huge');
});

t.test('a failure in reading or in use releases the mutex and its bytes', async (t) => {
  const [events, a, b] = await offering(100, { a: 100, b: 100, c: 100 });
  await a.fail();
  await b.finish();
  await b.fail();
  t.strictSame(events, ['read a', 'read b', 'use b', 'read c']);
  t.strictSame([await a.outcome, await b.outcome], ['a failed', 'b failed']);
});
