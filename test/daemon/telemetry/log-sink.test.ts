import t from 'tap';
import { LogSink } from '../../../src/daemon/telemetry/log-sink.js';
import { FakeClock } from '../../support/clock.js';

/** An output that takes `room` more bytes, and then fails with `code`. */
function sinkWith(room, code) {
  const output = { text: '', room, clock: new FakeClock(), recovered: [] };
  output.sink = new LogSink((bytes) => {
    if (!output.room) throw Object.assign(new Error(code), { code });
    const taken = bytes.subarray(0, Math.min(output.room, bytes.length));
    output.room -= taken.length;
    output.text += taken;
    return taken.length;
  }, output.clock);
  output.sink.onRecovery = (lost) => output.recovered.push(lost);
  return output;
}

t.test('a slow reader gets every line, in order', async (t) => {
  const output = sinkWith(6, 'EAGAIN');
  for (const line of ['one\n', 'two\n', 'three\n']) output.sink.write(line);
  output.room = Infinity;
  await output.clock.advance(100);
  t.strictSame([output.text, output.sink.dropped], ['one\ntwo\nthree\n', 0]);
});

t.test('a stuck reader costs a bounded queue, and the lines past it are counted', async (t) => {
  const output = sinkWith(0, 'EAGAIN');
  for (let i = 0; i < 10; i++) output.sink.write(`${'x'.repeat(2 ** 20 - 1)}\n`);
  output.room = Infinity;
  await output.clock.advance(100);
  t.strictSame([output.text.length, output.sink.dropped, output.recovered], [4 * 2 ** 20, 6, [6]]);
});

t.test('a full disk drops lines, and a line that it cut does not spoil the next', async (t) => {
  const output = sinkWith(6, 'ENOSPC');
  for (const line of ['one\n', 'two\n', 'three\n']) output.sink.write(line);
  output.room = Infinity;
  output.sink.write('four\n');
  t.strictSame([output.text, output.recovered], ['one\ntw\nfour\n', [2]]);
});
