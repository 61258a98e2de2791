import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { done, job, ordersIn } from '../support/collector.js';
import { startDaemon } from '../support/daemon.js';
import { ROOT } from '../support/program.js';

// The release of store format 1 wrote this store, and was killed. It holds, by thread:
//   1  an unanswered force that supersedes a delivered cancel    4  a snooze of its policy
//   2  an operator's cancel, queued for the collector            5  an unanswered quiesce
//   3  a snooze                                                  6  an unanswered exit call, on DB2B
const fixture = (extension) => readFileSync(join(ROOT, `test/fixtures/store-v1-outstanding.${extension}`));
const { policy, killedAt, lastSnapshot, lastReply, rows } = JSON.parse(fixture('json').toString());

/** Starts a daemon on the fixture, with its clock set back to the kill so that nothing stored has expired. */
async function resume(t) {
  const setClock = `const now = Date.now, shift = ${Date.parse(killedAt)} - now(); Date.now = () => now() + shift;`;
  const daemon = await startDaemon(t, {
    policy,
    files: { 'audit.db': fixture('db'), 'gate.mjs': `console.log('{"handled": false}');` },
    flags: ['--import', `data:text/javascript,${encodeURIComponent(setClock)}`],
    config: {
      sources: ['DB2A', 'DB2B'].map((ssid) => ({ type: 'push', ssid })),
      exits: { gate: { command: process.execPath, args: ['gate.mjs'], timeout: 60 } },
    },
  });
  t.strictSame(await daemon.story(), rows);
  let at = Date.parse(killedAt);
  return {
    daemon,
    push: (threads, envelope) => daemon.push(threads, { ...envelope, at: new Date(++at).toISOString() }),
    newRows: async () => (await daemon.story()).slice(rows.length),
  };
}

t.test('outstanding orders, snoozes and the cancel limit carry on, with no step repeated or skipped', async (t) => {
  const { daemon, push, newRows } = await resume(t);
  t.strictSame((await daemon.post('/api/v1/snapshots', lastSnapshot)).body, lastReply, 'a repeat gets the last reply');
  const first = await push(lastSnapshot.threads, done({ body: lastReply }));
  t.strictSame(ordersIn(first), ['2 Cancel', '5 Cancel']);
  const second = await push([], done(first));
  t.strictSame(ordersIn(second), ['5 Resume']);
  t.strictSame(ordersIn(await push([job(7), job(8), job(9)], done(second))), ['7 Cancel', '8 Cancel']);
  t.strictSame(await newRows(), [
    ...['5 SLOW Quiesce Successful', '5 SLOW Cancel Pending', '1 CPU Force Successful', '2 MANUAL Cancel Successful'],
    ...['5 SLOW Cancel Successful', '5 SLOW Resume Pending', '5 SLOW Resume Successful'],
    ...['7 CPU Cancel Pending', '8 CPU Cancel Pending', '9 CPU Cancel Suppressed'],
  ]);
  t.match((await daemon.get('/api/v1/audit/verify')).body, { ok: true });
  const { incidents } = (await daemon.get('/api/v1/incidents?token=5')).body;
  const rowCount = (await daemon.audit('thread_token=5')).length;
  t.match(incidents, { length: 1, 0: { rowCount, open: false, endedAt: String } }, 'and so do their incidents');
});

t.test('when the force fails and the thread ends, the cancel that it superseded gets the credit', async (t) => {
  const { push, newRows } = await resume(t);
  await push([], { results: lastReply.actions.map(({ id }) => ({ id, ok: false })) });
  t.strictSame(
    (await newRows()).filter((row) => row.startsWith('1 ')),
    ['1 CPU Force Failed', '1 CPU Cancel Successful'],
  );
});

t.test('an unanswered exit call is recorded as failed before the ladder goes on', async (t) => {
  const { push, newRows } = await resume(t);
  const wakeUp = async () => ordersIn(await push([job(6, { plan: 'ASK' })], { ssid: 'DB2B' }));
  t.strictSame([await wakeUp(), await wakeUp()], [[], ['6 Cancel']]);
  t.strictSame(await newRows(), [
    '6 ASK Program Failed',
    '6 ASK Program Pending',
    '6 ASK Program Successful',
    '6 ASK Cancel Pending',
  ]);
});
