import t from 'tap';
import { backOffMs } from '../src/async/back-off.js';
import { Mutex } from '../src/async/mutex.js';
import { repeat } from '../src/async/sleep.js';
import { withTimeout } from '../src/async/timeout.js';
import { nextInstant } from '../src/sources/source.js';
import { FakeClock } from './support/clock.js';

t.test('a mutex runs its tasks one at a time and in order, whether or not they fail', async (t) => {
  const [mutex, events] = [new Mutex(), []];
  const task = (name) => async () => {
    events.push(`${name} in`);
    await new Promise(setImmediate);
    events.push(`${name} out`);
    if (name === 'a') throw new Error('a failed');
  };
  await Promise.allSettled([mutex.run(task('a')), mutex.run(task('b'))]);
  t.strictSame(events, ['a in', 'a out', 'b in', 'b out']);
});

t.test('a time-out rejects and aborts a task that ignores it', async (t) => {
  const clock = new FakeClock();
  let signal;
  const hung = withTimeout(2, undefined, (given) => new Promise(() => (signal = given)), clock);
  await Promise.all([t.rejects(hung, /no answer in 2 s/), clock.advance(2000)]);
  t.ok(signal.aborted);
});

t.test('a repeated task stops when asked', async (t) => {
  const [clock, runs] = [new FakeClock(), []];
  const stop = repeat(100, () => void runs.push(clock.monotonic()), clock);
  await clock.advance(250);
  await stop();
  await clock.advance(250);
  t.strictSame(runs, [100, 200]);
});

t.test('a back-off doubles up to its limit', async (t) => {
  t.strictSame(
    [1, 2, 3, 9].map((failures) => backOffMs(failures, 5000)),
    [1000, 2000, 4000, 5000],
  );
});

t.test("a source's instants rise, unless the clock has been set back", async (t) => {
  t.strictSame([nextInstant(1000, 5000), nextInstant(5000, 5000), nextInstant(3_600_000, 5000)], [5000, 5001, 5000]);
});
