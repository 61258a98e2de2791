import t from 'tap';
import * as oversized from '../../bench/oversized.js';
import { startDaemon } from '../support/daemon.js';
import { folderWith, runProgram } from '../support/program.js';

const { FILES, FITTING_POLICY_BYTES, HEAP_CAP, MEMORY, POLICY, REQUESTS, SMALL_POLICY } = oversized;
const flags = [HEAP_CAP];

t.test('a file past a limit is refused in plain words, within a 512 MB heap', async (t) => {
  const cwd = folderWith(t);
  for (const input of FILES) {
    const { code, stdout, stderr } = await runProgram(oversized.prepare(cwd, input), { cwd, flags });
    t.equal(code, 1, input.name);
    t.match(stdout + stderr, input.words);
    t.match(stdout + stderr, input.file, 'it names the file');
  }
});

t.test('a request past a limit is refused in plain words, and the daemon goes on enforcing', async (t) => {
  const daemon = await startDaemon(t, { policy: SMALL_POLICY, flags });
  for (const input of REQUESTS) {
    t.match(await oversized.send(daemon.url, input, input.pieces()), { status: 413, detail: input.words }, input.name);
  }
  daemon.write('policy.rules', oversized.tooLongPolicy());
  t.match(await daemon.post('/api/v1/rule-refresh'), { status: 422, body: { diagnostics: [{ message: POLICY }] } });

  const threads = Array.from({ length: 200_000 }, (_, i) => ({ token: i + 1, cpu: i === 6 ? 11 : 1 }));
  t.match(
    await daemon.push(threads),
    { status: 200, body: { actions: [{ token: 7, action: 'Cancel' }] } },
    'exactly at the limit',
  );
  t.equal((await daemon.stop()).code, 0);
});

t.test('large snapshots that arrive together wait their turn, and do not exhaust the heap', async (t) => {
  const daemon = await startDaemon(t, { policy: SMALL_POLICY, flags: ['--max-old-space-size=256'] });
  const accounting = 'A'.repeat(400);
  const threads = Array.from({ length: 60_000 }, (_, i) => ({ token: i + 1, accounting: accounting + i, cpu: 1.5 }));
  const body = Buffer.from(JSON.stringify({ ssid: 'DB2A', at: new Date().toISOString(), threads }));
  const headers = { 'content-type': 'application/json' };
  const post = async () => (await fetch(`${daemon.url}/api/v1/snapshots`, { method: 'POST', headers, body })).status;
  t.strictSame(await Promise.all(Array.from({ length: 14 }, post)), Array(14).fill(200));
});

t.test(
  'within a 512 MB heap, the largest policy that is let in runs and refreshes, and a larger one is refused',
  async (t) => {
    const policy = oversized.policyOfSize(FITTING_POLICY_BYTES);
    const daemon = await startDaemon(t, { policy, flags });
    daemon.write('policy.rules', policy.replaceAll('MAX_CPU(60)', 'MAX_CPU(50)'));
    t.match(await daemon.post('/api/v1/rule-refresh', { force: true }), { status: 200, body: { applied: true } });
    daemon.write('policy.rules', oversized.fullPolicy());
    t.match(await daemon.post('/api/v1/rule-refresh'), { status: 422, body: { diagnostics: [{ message: MEMORY }] } });

    await daemon.push([{ token: 1, plan: 'P020000A', authid: 'V020000', cpu: 51 }]);
    t.strictSame(await daemon.story(), ['1 L020000 Warn Successful']);
  },
);
