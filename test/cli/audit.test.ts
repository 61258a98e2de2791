import { join } from 'node:path';
import t from 'tap';
import { startDaemon } from '../support/daemon.js';
import { folderWith, runProgram } from '../support/program.js';
import { opened, rowsOf, run } from '../store/stores.js';

const audit = (...args) => runProgram(['audit', ...args]);
const idsIn = ({ stdout }) => [...stdout.matchAll(/^\d+/gm)].map(Number);

t.test('audit reads a store beside its writer', async (t) => {
  const path = join(folderWith(t), 'store.db');
  const store = await opened(t, path);
  const columns = (i) => ({
    thread_token: i % 600,
    uniqueness_value: `U_${i % 2}`,
    plan_name: i ? `P${i}` : 'A\x1b[2J\nB',
  });
  await store.commit({ ssid: 'DB2A', rows: rowsOf(1300, columns) });
  const read = (...args) => audit('--store', path, ...args);

  const usual = await read();
  t.match(usual, { code: 0, stdout: /^ID +Time +Subsystem/, stderr: /More than 100 rows/ });
  t.equal(idsIn(usual).length, 100);
  const whole = await read('--limit', '2000');
  t.equal(idsIn(whole).length, 1300);
  t.match(whole.stdout, / A \[2J B /, 'a name cannot steer the terminal');
  t.strictSame(idsIn(await read('--thread', 'db2a/7/U_1')), [8, 608, 1208]);
  t.strictSame(idsIn(await read('thread_token>=10', 'thread_token<12', '--plan', 'p1_', '--order=id')), [11, 12]);
  t.equal(idsIn(await read('--format', 'csv', '--view', 'time', '--limit', '1100')).length, 1100);
  t.match(await read('plan_name==P_'), { code: 0, stdout: /^$/, stderr: /No row matches/ });
  t.match(await read('plan_nmae=X'), { code: 1, stderr: /did you mean plan_name\?\n$/ });
  t.match(await read('HRPAY'), { code: 2, stderr: /Expected COLUMN=MASK/ });
  t.match(await audit('--store', `${path}2`), { code: 1, stderr: /no such file\n$/ });

  t.match(await audit('verify', '--store', path), { code: 0, stdout: /OK: 1,300 rows in 1 chain/ });
  await run(store, 'delete from thread_audit where id = 77');
  t.match(await audit('verify', '--store', path), { code: 1, stdout: /row 77 is missing.*FAILED/s });
  const { code, stdout } = await read('verify', '--json');
  t.match({ code, ...JSON.parse(stdout) }, { code: 1, ok: false, chains: [{ fault: { id: 77 } }] });
});

t.test("a daemon gives the same answers as its configuration's store", async (t) => {
  const daemon = await startDaemon(t, { policy: 'LIMIT PID(CPU) MAX_CPU(1m) ACTION(CANCEL)' });
  await daemon.push([1, 2, 3].map((token) => ({ token, plan: `=HR${token}`, cpu: 100 * token })));
  const filters = ['plan_name=%HR%', 'class1_tcb_time>100', 'class1_tcb_time<300'];
  const cases = [
    [filters, /^ID.*\n.* =HR2 .*\n$/],
    [[...filters, '--format', 'csv'], /^id,.*\r\n.*,'=HR2,.*\r\n$/],
    [[...filters, '--format', 'jsonl'], /^{.*"plan_name":"=HR2".*}\n$/],
    [['verify'], /DB2A +3 .*\nOK/s],
  ];
  for (const [args, stdout] of cases) {
    const served = await audit(...args, '--url', daemon.url);
    t.match(served, { code: 0, stdout });
    t.strictSame(await audit(...args, '--config', daemon.configFile), served);
  }
});
