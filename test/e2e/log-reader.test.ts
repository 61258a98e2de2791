import t from 'tap';
import { startDaemon } from '../support/daemon.js';
import { eventually } from '../support/program.js';

const policy = 'MONITOR CANCEL_LIMIT(100000,1)\nLIMIT PID(P) MAX_CPU(10) ACTION(CANCEL)';
const batch = (round) =>
  Array.from({ length: 50 }, (_, i) => ({ token: i + 1, uniqueness: `U${round}`, plan: 'P'.repeat(4000), cpu: 99 }));

t.test('a log reader that is stuck, and then gone, stops no cancel', async (t) => {
  const daemon = await startDaemon(t, { policy });
  let round = 0;
  const cancels = async () => (await daemon.push(batch(round++))).body.actions.length;
  daemon.child.stdout.pause();
  await eventually('lines to be dropped', async () => {
    if ((await cancels()) !== 50) throw new Error('a cancel is missing');
    return daemon.metric('log_lines_dropped_total');
  });
  daemon.child.stdout.destroy();
  t.equal(await cancels(), 50);
  t.equal((await daemon.get('/readyz')).status, 200);
});
