import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import { zosmfSource } from '../../../src/sources/zosmf/source.js';
import { makeCertificates } from '../../support/certificates.js';
import { remoteDetail, remoteRow, report, row } from '../../support/display-thread.js';
import { actOn, never, openSource, orderFor, pollOf } from '../../support/source.js';
import { startZosmf } from '../../support/zosmf.js';

const certificates = makeCertificates(t);
const DONE = 'DSN9022I  -DB2A NORMAL COMPLETION';

/** A console that shows `shown.rows` and `shown.utilities`, and gives every action `shown.answer`. */
async function showing(t, rows, settings = {}) {
  const { quirks, seen, settings: login } = await startZosmf(t, {}, { certificates });
  const shown = { rows, utilities: [], answer: [DONE] };
  quirks.rewrite = (_lines, command) => {
    if (command.includes('DISPLAY THREAD')) return report(shown.rows);
    return command.includes('DISPLAY UTILITY') ? [...shown.utilities, DONE] : shown.answer;
  };
  const source = await openSource(t, zosmfSource, { ssid: 'db2a', prefix: '-DB2A', ...login, ...settings });
  const poll = async () => (await pollOf(source, false)).threads;
  const actions = () => seen.commands.filter((command) => !command.includes('DISPLAY'));
  return { source, shown, quirks, seen, poll, actions, threads: await poll() };
}

const utilityRow = (token, more = {}) => row(token, { name: 'UTILITY', id: 'REORG', ...more });

function utility(id, { message = 'DSNU105I', user = 'OPS1', member = 'DB2A', job = 'REORG' } = {}) {
  const lines = [`MEMBER = ${member}`, `UTILID = ${id}`, ...(job ? [`JOBNAME = ${job}`] : [])];
  return [`${message}  -DB2A DSNUGDIS - USERID = ${user}`, ...lines.map((line) => `          ${line}`)];
}

t.test('a step of the wall clock makes no thread older', async (t) => {
  const { source, poll } = await showing(t, [row(1)]);
  const later = Date.now() + 86_400_000;
  t.capture(Date, 'now', () => later);
  await sleep(5);
  const [{ elapsed }] = await poll();
  t.ok(elapsed > 0 && elapsed < 3600, `${elapsed}`);
  t.has(source.capabilities, { countsElapsed: true, prefix: '-DB2A' });
});

t.test('every action is checked again on the freshest rows, and is not sent if that gives a reason', async (t) => {
  const remote = [remoteRow(2), ...remoteDetail(2)];
  const { source, shown, seen, threads, actions } = await showing(t, [row(1), ...remote, utilityRow(3)]);
  shown.rows = [row(1), ' V436-PGM=COLL.PAYCALC,', ...remote, utilityRow(3), row(4)];
  shown.utilities = utility('U1');
  for (const [mechanism, index, expected] of [
    ['cancel', 0, [1, 'PAYCALC', [2, 3, 4]]],
    ['quiesce', 0, [1, 'PAYCALC', [2, 3, 4]]],
    ['cancel-ddf', 1, [2, undefined, [1, 3, 4]]],
    ['force', 1, [2, undefined, [1, 3, 4]]],
    ['term-utility', 2, [3, undefined, [1, 2, 4]]],
    ['resume', 0, [undefined, undefined, undefined]],
  ]) {
    let requests;
    const outcome = await source.act(orderFor(source, mechanism, threads[index]), never, (fresh, others) => {
      t.strictSame([fresh?.token, fresh?.program, others?.map(({ token }) => token)], expected, mechanism);
      ({ requests } = seen);
      return 'paused';
    });
    t.strictSame([outcome, seen.requests], [{ result: 'failed', detail: 'not sent: paused' }, requests]);
  }
  t.strictSame(actions(), []);
  const outcome = await source.act(orderFor(source, 'quiesce', threads[0]), never, () => undefined);
  t.has(outcome, { result: 'done', sent: 'RESET NIGHTJOB,A=004F,QUIESCE' });
});

t.test("a job is not quiesced on a report that may lack one of the job's threads", async (t) => {
  const { source, shown, threads, actions } = await showing(t, [row(1)]);
  shown.rows = [row(1), row(2), 'DSNV421I  -DB2A DISPLAY TERMINATED WITH MAX LINES'];
  t.match(await actOn(source, 'quiesce', threads[0]), { result: 'failed', detail: /may have a protected thread/ });
  t.strictSame(actions(), []);
});

t.test('a thread whose plan or V445 line goes missing is neither cancelled nor called ended', async (t) => {
  const { source, shown, threads, actions } = await showing(t, [row(1), remoteRow(2), ...remoteDetail(2)]);
  shown.rows = [row(1, { plan: '' }), remoteRow(2)];
  t.has(await actOn(source, 'cancel', threads[0]), { result: 'failed' });
  t.has(await actOn(source, 'cancel-ddf', threads[1]), { result: 'failed' });
  t.strictSame(actions(), []);
});

t.test('after a cancel, a request count that falls is a successor, and no earlier order reaches it', async (t) => {
  const { source, shown, poll, actions } = await showing(t, [row(1, { requests: 10_000 })]);
  shown.rows = [row(1, { requests: 30_000 })];
  await sleep(5);
  const [first] = await poll();
  t.has(await actOn(source, 'cancel', first), { result: 'done' });
  shown.rows = [row(1, { requests: 3 })];
  t.has(await poll(), [{ elapsed: 0, sql: 0 }]);
  const outcome = await actOn(source, 'cancel', { ...first, elapsed: 3600 }, 'DUMP');
  t.match(outcome, { result: 'failed', detail: /another thread/ });
  t.strictSame(actions(), ['-DB2A CANCEL THREAD(1)']);
});

t.test('a client that makes no request between the wakeup and the action is still cancelled', async (t) => {
  const fetching = (requests) => [remoteRow(1, { inDb2: false, requests }), ...remoteDetail(1)];
  const { source, shown, poll } = await showing(t, fetching(1));
  shown.rows = fetching(50);
  t.has(await actOn(source, 'cancel-ddf', (await poll())[0]), { result: 'done', sent: '-CANCEL DDF THREAD(1)' });
});

t.test('a DBAT that takes up new work after its idle spell was judged is not cancelled', async (t) => {
  const waiting = (requests) => [remoteRow(1, { inDb2: false, requests }), ...remoteDetail(1)];
  const { source, shown, poll, actions } = await showing(t, waiting(1));
  const [idle] = await poll();
  shown.rows = waiting(2);
  t.has(await actOn(source, 'cancel-ddf', idle), { result: 'failed' });
  t.strictSame(actions(), []);
});

t.test('DSNL450I is in the outcome, however late it comes', async (t) => {
  const { source, shown, quirks, threads } = await showing(t, [remoteRow(1), ...remoteDetail(1)]);
  shown.answer = [...Array(4).fill('DSNL010I  -DB2A CANCELLED'), 'DSNL450I  -DB2A THREAD IS NOW INDOUBT'];
  quirks.split = (lines) => [lines.slice(0, -1).join(''), lines.at(-1)];
  t.match(await actOn(source, 'cancel-ddf', threads[0]), { detail: /DSNL450I/ });
});

t.test("a utility is terminated only when it is certainly the thread's", async (t) => {
  const { source, shown, threads, actions } = await showing(t, [utilityRow(1)]);
  const terminate = (...entries) => ((shown.utilities = entries.flat()), actOn(source, 'term-utility', threads[0]));
  const [stopped, ending] = [{ message: 'DSNU100I' }, { message: 'DSNU106I' }];
  const namesakes = [utility('THEIRS', { user: 'PAY' }), utility('FAR', { member: 'DB2B' }), utility('OLD', stopped)];
  for (const [entries, result, detail] of [
    [[utility('MINE', ending), ...namesakes], 'done', /already terminating utility MINE/],
    [[utility('MINE', ending), utility('TWIN')], 'failed', /2 active utilities/],
    [[utility('MINE'), utility('TWIN', { job: '' })], 'failed', /2 active utilities/],
    [[utility('ANY', { job: '' })], 'failed', /does not show the job name/],
    [[utility('MINE', stopped), namesakes[0]], 'failed', /no active utility/],
    [namesakes, 'failed', /runs on member DB2B, not DB2A/],
  ]) {
    t.match(await terminate(...entries), { result, detail });
  }
  shown.rows = [utilityRow(1), utilityRow(2, { asid: '0050' })];
  t.match(await terminate(utility('EITHER')), { result: 'failed', detail: /two address spaces/ });
  t.strictSame(actions(), []);

  shown.rows = [utilityRow(1), utilityRow(2), utilityRow(3, { asid: '0050', authid: 'PAY' })];
  t.has(await terminate(...namesakes, utility('MINE')), { result: 'done', sent: '-TERM UTILITY(MINE)' });
  t.has(await terminate(utility('ALONE', { member: '' })), { sent: '-TERM UTILITY(ALONE)' }, 'without data sharing');

  const named = await showing(t, [utilityRow(1)], { member: 'member1' });
  named.shown.utilities = utility('MINE', { member: 'MEMBER1' });
  t.has(await actOn(named.source, 'term-utility', named.threads[0]), { sent: '-TERM UTILITY(MINE)' });
});
