import { chmodSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import t from 'tap';
import { Exits } from '../../src/exits/exits.js';
import { eventually, folderWith, ROOT } from '../support/program.js';

const CALL = {
  id: 'DB2A-7',
  ssid: 'DB2A',
  at: Date.parse('2026-03-02T09:00:00Z'),
  exit: 'SITE',
  thread: { token: 1402, jobname: 'YEAREND1', correlation: '$(touch made); `touch made`' },
  cause: { policyId: 'HRCPU', reason: 'LOT CPU', observed: 12.5, limit: 10, unit: 'seconds', rulesetHash: 'h' },
  intended: 'CANCEL',
};

/** An exit that is this shell script. */
function exitOf(t, script, settings = {}) {
  const folder = folderWith(t, { site: `#!/bin/sh\n${script}\n` });
  chmodSync(join(folder, 'site'), 0o755);
  const exits = new Exits({ exits: { Site: { command: 'site', timeout: 120, ...settings } } }, (path) =>
    resolve(folder, path),
  );
  const call = (changes = {}, signal = new AbortController().signal) => exits.call({ ...CALL, ...changes }, signal);
  const read = (name) => existsSync(join(folder, name)) && readFileSync(join(folder, name), 'utf8');
  return { call, read, folder };
}

/** A process that has been killed but not yet reaped counts as gone. */
function isGone(pid) {
  try {
    process.kill(Number(pid), 0);
    return existsSync('/proc/self') && / Z /.test(readFileSync(`/proc/${Number(pid)}/stat`, 'utf8'));
  } catch {
    return true;
  }
}

t.test("an exit reads the violation, and gets none of the daemon's environment", async (t) => {
  process.env.OPS_TOKEN = 'hunter2';
  const { call, read } = exitOf(t, `cat >input; env >environment; echo '{"handled":true}'`, {
    env: { GATEWAY: 'gw1' },
  });
  t.strictSame(await call(), { result: 'done', handled: true, audit: true, notifyUser: true, notifyAdmin: true });
  t.strictSame(JSON.parse(read('input')), {
    ...{ id: 'DB2A-7', exit: 'SITE', at: '2026-03-02T09:00:00.000Z', ssid: 'DB2A', policy: 'HRCPU', reason: 'LOT CPU' },
    ...{ observed: 12.5, limit: 10, unit: 'seconds', manual: false, intended: 'Cancel', thread: CALL.thread },
  });
  t.match(read('environment'), /^GATEWAY=gw1$/m);
  t.notMatch(read('environment'), /hunter2/);
  t.equal(read('made'), false);
});

t.test('it chooses what is audited and told, or hands the violation back', async (t) => {
  const answering = (answer) => exitOf(t, 'printf %s "$1"', { args: [JSON.stringify(answer)] }).call();
  const choices = { handled: true, audit: false, notifyUser: false, notifyAdmin: true, reason: 'gateway' };
  t.strictSame(await answering({ ...choices, method: 'two\nlines' }), {
    result: 'done',
    ...choices,
    method: 'two lines',
  });
  t.strictSame(await answering({ handled: false, audit: false }), { result: 'done', handled: false });
});

t.test('anything but a clear answer has failed', async (t) => {
  const cases = {
    'echo \'{"handled":false}\'; exit 4': /^it ended with status 4$/,
    'echo first >&2; echo "bad key $KEY" >&2; exit 1': /^it ended with status 1: bad key \*\*\*$/,
    'kill -9 $$': /killed by SIGKILL/,
    true: /no answer/,
    'echo OK': /not one JSON object/,
    'echo null': /not one JSON object/,
    'echo {}': /needs handled/,
    'echo \'{"handled":"false"}\'': /handled in its answer must be true or false/,
    'echo \'{"handeld":true}\'': /unknown key handeld; did you mean handled/,
    yes: /more than 64 KiB/,
  };
  for (const [script, detail] of Object.entries(cases)) {
    t.match(
      await exitOf(t, script, { env: { KEY: 'hunter2' } }).call(),
      { result: 'failed', handled: undefined, detail },
      script,
    );
  }
  t.match(await exitOf(t, '').call({ exit: 'SITES' }), { result: 'failed', detail: /no such exit; did you mean SITE/ });
  t.match(await exitOf(t, '', { command: 'missing' }).call(), { result: 'failed', detail: /missing: no such file/ });
  t.match(await exitOf(t, '', { args: ['\0'] }).call(), { result: 'failed' });
  t.match(await exitOf(t, 'sleep 600', { timeout: 0.2 }).call(), { result: 'failed', detail: /within 200 ms/ });
  t.match(await exitOf(t, 'true').call({ thread: { token: 1, accounting: 'x'.repeat(1e6) } }), { detail: /no answer/ });
});

t.test('its descendants end with it', async (t) => {
  const stop = new AbortController();
  const hanging = exitOf(t, 'sleep 600 & echo $! >pid; wait');
  const outcome = hanging.call({}, stop.signal);
  const pid = await eventually('the child', () => hanging.read('pid'));
  stop.abort();
  t.match(await outcome, { result: 'failed', detail: /interrupted/ });
  t.ok(await eventually('the child to end', () => isGone(pid)));

  const leaving = exitOf(t, `sleep 600 & echo $! >pid; echo '{"handled":false}'`);
  t.match(await leaving.call(), { result: 'done' });
  t.ok(await eventually('the child to end', () => isGone(leaving.read('pid'))));
});

t.test('calls wait their turn, up to a limit', async (t) => {
  const script = `mkdir running || exit 1; until [ -e go ]; do sleep 0.05; done; touch ran.$$; rmdir running; echo '{"handled":false}'`;
  const { call, folder } = exitOf(t, script, { concurrency: 1 });
  const served = [call(), call(), call()];
  const stops = Array.from({ length: 998 }, () => new AbortController());
  const abandoned = stops.map(({ signal }) => call({}, signal));
  t.match(await call(), { result: 'failed', detail: /1000 calls are waiting/ });
  for (const stop of stops) stop.abort();
  t.ok((await Promise.all(abandoned)).every(({ detail }) => /before it started/.test(detail)));
  writeFileSync(join(folder, 'go'), '');
  t.same(
    (await Promise.all(served)).map(({ result }) => result),
    ['done', 'done', 'done'],
  );
  t.equal(readdirSync(folder).filter((name) => name.startsWith('ran.')).length, 3);
});

t.test('a crowd of calls to an exit that hangs does not wait out one time limit after another', async (t) => {
  const { call } = exitOf(t, 'sleep 600', { timeout: 0.2, concurrency: 1 });
  const outcomes = await Promise.all(Array.from({ length: 50 }, () => call()));
  t.match(outcomes.at(-1), { result: 'failed', detail: 'its turn did not come within 200 ms' });
});

t.test('the shipped example spares approved jobs while their approval lasts', async (t) => {
  const command = join(ROOT, 'deploy/exits/approved-jobs.mjs');
  const { call } = exitOf(t, '', { command, args: [join(ROOT, 'deploy/exits/approved-jobs.txt')] });
  t.match(await call(), { handled: true, notifyUser: false, notifyAdmin: true, method: /year-end close/ });
  t.match(await call({ at: Date.parse('2027-01-04T06:00Z') }), { handled: false });
  t.match(await call({ thread: { token: 1 } }), { handled: false });
  t.match(await exitOf(t, '', { command, args: ['site'] }).call(), {
    result: 'failed',
    detail: /site:1: expected JOBNAME/,
  });
});
