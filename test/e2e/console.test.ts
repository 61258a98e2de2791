import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import t from 'tap';
import { startConsole, thread, tokenOf } from '../operator/rig.js';
import { eventually, ROOT, runProgram } from '../support/program.js';

t.setTimeout(300_000);

const policy = 'MONITOR WAKEUP_INTERVAL(600)\nLIMIT POLICY_ID(HOT) MAX_CPU(10) ACTION(WARN)';
const env = { THREADWARDEN_TOKEN: tokenOf('operator') };

t.test('a single command and a batch', async (t) => {
  const daemon = await startConsole(t, { policy });
  const run = (args, input) => runProgram(['console', '--url', daemon.url, ...args], { env, input });
  const threads = [thread(1), thread(2), thread(3, { plan: 'ODD', correlation: '\x1b]0;x\x07\u009b2J' })];
  await daemon.wake(threads);

  const shown = await run(['DIS', 'PLAN(ODD)']);
  t.match(shown, { code: 0, stdout: /DB2A +3 +U3 +ODD/ });
  const json = await run(['--json', 'DIS PLAN(ODD)']);
  t.equal(JSON.parse(json.stdout).threads[0].correlation, threads[2].correlation);
  t.notMatch(shown.stdout + json.stdout, /[^\n -~]/);
  t.match(await run(['STOP']), { code: 1, stderr: /admin role/ });
  t.match(await run(['STATUS', '--file', 'x']), { code: 2 });
  t.match(await run(['--file', join(daemon.folder, 'none')]), { code: 1, stderr: /no such file/ });

  const cancel = 'CAN SSID(DB2A) PLAN(HRPAY)';
  t.match(await run([], 'PAUSE\nCAN SSID(DB2A) PLN(X)'), { code: 1, stderr: /^<stdin>:2:16: .*\nNo command was run/ });
  t.match(await run(['--check'], 'PAUSE\nSTOP'), { code: 0, stdout: '2 commands, no errors' });
  t.match(await run([], `${cancel}\nPAUSE`), {
    code: 1,
    stderr: /2 threads match[^]*line 1 failed; 1 command not run/,
  });
  t.match(await run(['--keep-going'], `${cancel}\nSTATUS`), { code: 1, stdout: /WAKEUP_INTERVAL/ });
  t.match(await run(['--cancel-multiple', `${cancel} DRY_RUN`]), { code: 0 });
  t.strictSame(await daemon.story(), []);

  daemon.write('batch', `* payroll\nCANCEL_MULTIPLE(YES)\n${cancel} -\n  REASON(drain)\n`);
  t.match(await run(['--file', join(daemon.folder, 'batch')]), { code: 0, stdout: /2 of 2 threads/ });
  t.strictSame(await daemon.wake(threads), ['Cancel 1', 'Cancel 2']);
});

const noTerminal = !spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout?.includes('util-linux');

t.test(
  'the prompt asks first, and acts only on the thread that it showed',
  { skip: noTerminal && 'needs script, of util-linux' },
  async (t) => {
    const daemon = await startConsole(t, { policy });
    const command = 'env -u NODE_OPTIONS "$NODE" dist/cli/main.js console';
    const child = spawn('script', ['-qec', command, '/dev/null'], {
      cwd: ROOT,
      env: {
        ...process.env,
        ...env,
        THREADWARDEN_URL: daemon.url,
        NODE: process.execPath,
        TERM: 'xterm',
        SHELL: '/bin/sh',
      },
    });
    t.teardown(() => child.kill());
    let screen = '';
    child.stdout.setEncoding('utf8').on('data', (text) => (screen += text));
    const type = async (keys, expected) => {
      screen = '';
      child.stdin.write(keys);
      await eventually(`${expected} after ${JSON.stringify(keys)}`, () => expected.test(screen));
    };
    await type('', /as operator-1[^]*threadwarden> /);
    await daemon.wake([thread(1)]);

    await type('sno', /sno/);
    await type('\t', /oze/i);
    await type('\x03', /threadwarden> /);
    await type('DIS PLN(X)\r', /did you mean PLAN[^]*threadwarden> /);
    await type('CAN SSID(DB2A) PLAN(HRPAY)\ryes\r', /typed ahead[^]*Type yes/);
    await type('y\r', /Nothing was done[^]*threadwarden> /);

    await type('\x1b[A\x1b[A\r', /CANCEL thread 1 of DB2A\? Type yes/);
    const successors = [thread(1, { uniqueness: 'NEW', plan: 'OTHER' }), thread(2)];
    await daemon.wake(successors);
    await type('yes\r', /now another thread's[^]*threadwarden> /);
    t.strictSame(await daemon.story(), []);

    await type('CAN SSID(DB2A) -\r', /> /);
    await type('PLAN(HRPAY) FORCE REASON(hung)\r', /FORCE thread 2 of DB2A\? Type yes/);
    await type('yes\r', /goes out in the reply[^]*threadwarden> /);
    t.match(await daemon.audit(), [{ thread_token: 2, action_taken: 'Force', policy_reason: 'hung' }]);
    child.stdin.write('quit\r');
    t.strictSame(await once(child, 'exit'), [0, null]);
  },
);
