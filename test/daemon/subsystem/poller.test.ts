import t from 'tap';
import { BY_DBA, hot, rigFor } from '../rig.js';

const MINUTE = 60_000;
const CANCEL = 'LIMIT PID(P) MAX_CPU(10) ACTION(CANCEL,FORCE)';
const QUIESCE = 'LIMIT PID(P) MAX_CPU(10) ACTION(QUIESCE)';
const JOB = hot(1, { connectionType: 'DB2CALL', jobname: 'PAYRUN' });

async function polling(policy, threads, setUp = () => {}, options = {}) {
  const rig = await rigFor(policy, options);
  rig.threads = threads;
  setUp(rig);
  rig.driver.start();
  await rig.clock.advance();
  return rig;
}

t.test('a wakeup commits before it acts, and comes once an interval', async (t) => {
  const onRecord = [];
  const rig = await polling(CANCEL, [hot(1)], (rig) => {
    rig.act = async () => (onRecord.push(rig.story().at(-1)), { result: 'done' });
  });
  await rig.clock.advance(MINUTE);
  t.strictSame(onRecord, ['1 Cancel Pending', '1 Force Pending']);
  t.strictSame(rig.polls, [0, 60]);
});

t.test('failed polls back off, and the first good one ends that', async (t) => {
  const rig = await polling(CANCEL, [], (rig) => (rig.poll = () => Promise.reject(new Error('no route'))));
  await rig.clock.advance(7000);
  t.strictSame([rig.polls, rig.driver.fault], [[0, 1, 3, 7], 'no route']);
  rig.poll = async () => ({ threads: [] });
  await rig.clock.advance(8000 + MINUTE);
  t.strictSame([rig.polls.slice(4), rig.driver.fault], [[15, 75], undefined]);
});

t.test('a poll that hangs times out', async (t) => {
  const rig = await polling(CANCEL, [], (rig) => (rig.poll = () => new Promise(() => {})));
  await rig.clock.advance(30_000);
  t.equal(rig.driver.fault, 'no answer in 30 s');
});

t.test('nothing is sent while a commit fails, and no step is skipped afterwards', async (t) => {
  for (const trouble of ['down', 'fenced']) {
    const rig = await polling(CANCEL, [hot(1)], (rig) => (rig.store.trouble = trouble));
    await rig.clock.advance(MINUTE);
    t.strictSame([rig.sent, rig.driver.fault], [[], undefined], 'the source is not blamed');
    rig.store.trouble = undefined;
    await rig.clock.advance(MINUTE);
    t.strictSame(rig.sent, ['1 CANCEL']);
  }
});

t.test('an order is not sent once the lease has lapsed or a pause has come', async (t) => {
  const interruptions = [
    [(rig) => rig.subsystem.setLease({ fence: 1, until: -1 }), /the lease lapsed/],
    [(rig) => rig.snoozes.impose({ kind: 'pause' }, undefined, BY_DBA), /paused by dba/],
  ];
  for (const [interrupt, why] of interruptions) {
    const rig = await polling(CANCEL, [hot(1), hot(2)], (rig) => {
      rig.act = async () => (await interrupt(rig), { result: 'done' });
    });
    t.strictSame(rig.sent, ['1 CANCEL']);
    t.match(rig.subsystem.engine.states.get('2/U2').termination.detail, why);
  }
});

t.test('a restart does not bring the next step forward', async (t) => {
  const { store, clock, driver } = await polling(CANCEL, [hot(1)]);
  await driver.stop();
  await clock.advance(10_000);
  const rig = await polling(CANCEL, [hot(1)], undefined, { store, clock });
  await clock.advance(MINUTE);
  t.strictSame([rig.polls, rig.sent], [[60], ['1 FORCE']]);
});

t.test('setting the clock forward ends no wait and no snooze', async (t) => {
  const rig = await polling(`${CANCEL} ESCALATE_AFTER(170)`, [hot(1)]);
  await rig.snoozes.impose({ kind: 'thread', ssid: 'DB2A', token: 2, key: '2/U2' }, 170, BY_DBA);
  rig.threads = [hot(1), hot(2)];
  rig.clock.step(60 * MINUTE);
  await rig.clock.advance(2 * MINUTE);
  t.strictSame(rig.sent, ['1 CANCEL']);
  await rig.clock.advance(MINUTE);
  t.strictSame(rig.sent, ['1 CANCEL', '1 FORCE', '2 CANCEL']);
});

t.test('a hung exit holds up no other thread, is not called twice, and its late answer counts', async (t) => {
  const answers = [];
  const policy = `EXIT NAME(ASK) PLAN(SLOW)\nMONITOR WAKEUP_INTERVAL(10)\nLIMIT PID(P) MAX_CPU(10) ACTION(CANCEL)`;
  const rig = await polling(policy, [hot(1, { plan: 'SLOW' })], (rig) => {
    rig.exit = () => new Promise((resolve) => answers.push(resolve));
  });
  rig.threads = [...rig.threads, hot(2)];
  await rig.clock.advance(20_000);
  t.strictSame([rig.sent, answers.length], [['2 CANCEL'], 1]);
  answers[0]({ result: 'done', handled: false });
  await rig.clock.advance(10_000);
  const rows = rig.story().filter((row) => row.startsWith('1 '));
  t.strictSame(rows, ['1 Program Pending', '1 Program Successful', '1 Cancel Pending']);
});

t.test('a stop resumes the quiesced jobs, on record, even after the deadline for wakeups', async (t) => {
  const rig = await polling(QUIESCE, [JOB]);
  rig.deadline.abort(new Error('the daemon stopped waiting'));
  await rig.driver.stop();
  t.strictSame(rig.story().slice(2), ['1 Resume Pending', '1 Resume Successful']);
});

t.test('a stop resumes them with only the log as a record when the store is down or hangs', async (t) => {
  for (const trouble of ['down', 'hung']) {
    const rig = await polling(QUIESCE, [JOB]);
    rig.store.trouble = trouble;
    await Promise.all([rig.driver.stop(), rig.clock.advance(5000)]);
    t.strictSame(rig.sent, ['1 QUIESCE', '1 RESUME']);
    t.match(rig.logs.at(-1), /job PAYRUN was resumed without an audit row/);
  }
});

t.test('but not once another replica may have taken over', async (t) => {
  const rig = await polling(QUIESCE, [JOB]);
  rig.store.trouble = 'down';
  rig.subsystem.setLease({ fence: 1, until: -1 });
  await rig.driver.stop();
  t.strictSame(rig.sent, ['1 QUIESCE']);
  t.match(rig.logs.at(-1), /job PAYRUN is still quiesced/);
});
