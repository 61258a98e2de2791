import t from 'tap';
import { zosmfSource } from '../../../src/sources/zosmf/source.js';
import { makeCertificates } from '../../support/certificates.js';
import { remoteDetail, remoteRow, report, row } from '../../support/display-thread.js';
import { never, openSource, pollOf } from '../../support/source.js';
import { timeline } from '../../support/timeline.js';
import { startZosmf } from '../../support/zosmf.js';

const certificates = makeCertificates(t);
const DONE = 'DSN9022I  -DB2A NORMAL COMPLETION';

/** A console that shows `shown.rows`, and answers other displays with `shown.answer(command)`. It has polled once. */
async function showing(t, rows, settings, answer = () => [DONE]) {
  const { quirks, seen, settings: login } = await startZosmf(t, {}, { certificates });
  const shown = { rows, answer };
  quirks.rewrite = (_, command) => (command.includes('DISPLAY THREAD') ? report(shown.rows) : shown.answer(command));
  const warnings = [];
  const source = await openSource(t, zosmfSource, { ssid: 'DB2A', prefix: '-DB2A', ...login, ...settings }, warnings);
  const poll = () => pollOf(source, false);
  const values = async (field) => (await poll()).threads.map((thread) => thread[field]);
  let timestamp = Date.now();
  const log = (...messages) =>
    quirks.log.push(...messages.map((message) => ({ message, timestamp: (timestamp += 5000) })));
  await poll();
  return { source, shown, quirks, seen, warnings, poll, values, log };
}

const names = (token, { id = 'NIGHTJOB', plan = 'BILLING', connection = 'BATCH', luwid = '*' } = {}) =>
  `\r   CORRELATION NAME = ${id}\r   CONNECTION ID  = ${connection}\r   LUWID = ${luwid}=${token}\r   PLAN NAME = ${plan}\r   AUTHID = OPS1\r   END USER ID = *`;
const written = (count, ...thread) =>
  ` DSNJ031I  -DB2A DSNJW001 WARNING - UNCOMMITTED UR 417\r   HAS WRITTEN ${count} LOG RECORDS -${names(...thread)}`;
const party = (token) =>
  `PLAN=BILLING WITH\r CORRELATION-ID=NIGHTJOB\r CONNECTION-ID=BATCH\r LUW-ID=NET1.LU1.C0FFEE000001=${token}\r THREAD-INFO=OPS1:*:*:*`;

t.test('log records stand until the thread makes another request, and an ordinary rule reads them', async (t) => {
  const { shown, log, poll, values, source, seen } = await showing(t, [row(1), row(2)], {
    consoleLog: 'syslog',
    system: 'sys1',
  });
  t.has(seen.logQuery, { hardcopy: 'syslog', sysName: 'SYS1', direction: 'backward' });
  shown.rows = [row(1), row(2, { requests: 9 })];
  log(written(100_000, 1), written(200_000, 1), written(300_000, 2));
  const snapshot = await poll();
  const run = timeline('LIMIT PID(LOG) UOW_LOG_RECORDS(250000) ACTION(CANCEL)', { capabilities: source.capabilities });
  t.match(run.take(run.engine.decide(snapshot, {})), [/^2 LOG Cancel (?!Suppressed)/]);
  t.strictSame(await values('uowLogRecords'), [200_000, undefined]);
  shown.rows[0] = row(1, { requests: 8 });
  t.strictSame(await values('uowLogRecords'), [undefined, undefined]);
});

t.test('a message that cannot be tied to one thread gives nothing', async (t) => {
  const remote = [remoteRow(3), ...remoteDetail(3)];
  const { shown, log, values, warnings } = await showing(t, [row(1), ...remote], { consoleLog: 'operlog' });
  const client = { connection: 'SERVER', plan: 'DISTSERV' };
  shown.rows = [row(1), row(2), ...remote];
  log(
    ...[written(5, 1, { plan: 'OTHER' }), written(5, 1, { id: 'OTHERJOB' }), written(5, 2), written(5, 9)],
    ...[written(5, 1).replace('-DB2A', '-DB2AB'), `+${written(5, 1).trim()}`, written(5, 1).replace('*=1', '*')],
    written(5, 3, { ...client, luwid: 'NET1.P446.C0FFEE999999' }),
    `${written(5, 8, client)} WORKSTATION NAME = ${written(5, 1)}`,
  );
  t.strictSame(await values('uowLogRecords'), [undefined, undefined, undefined]);
  t.match(warnings, [/DSNJ031I names no thread/]);
  log(written(6, 3, { ...client, luwid: 'NET1.P446.C0FFEE000003' }));
  t.strictSame(await values('uowLogRecords'), [undefined, undefined, 6]);
});

t.test('readers, checkpoints, time-outs, deadlocks, escalations and a full log', async (t) => {
  const { log, poll, shown, values } = await showing(t, [row(1), row(2)], { consoleLog: 'operlog' });
  const checkpoints = (count) =>
    `DSNR035I  -DB2A DSNRPBCW WARNING - UNCOMMITTED UR AFTER ${count} CHECKPOINTS -${names(2)}`;
  log(
    'DSNB260I  -DB2A DSNB1PCK WARNING - A READER HAS BEEN RUNNING FOR 20 MINUTES - CORRELATION NAME=NIGHTJOB, CONNECTION ID=BATCH, LUWID=* ID=1, PLAN NAME=BILLING, AUTHID=OPS1',
    ...[checkpoints(10), checkpoints(5), checkpoints(10)],
    `DSNT376I  -DB2A ${party(1)} IS TIMED OUT. ONE HOLDER OF THE RESOURCE IS ${party(2)}`,
    `DSNT375I  -DB2A ${party(2)} IS DEADLOCKED WITH ${party(1)}`,
    'DSNI031I  -DB2A DSNILKES - LOCK ESCALATION HAS OCCURRED FOR\r RESOURCE NAME = PAY.TS1\r LOCK STATE = X\r PLAN NAME : PACKAGE NAME = BILLING : CALC\r COLLECTION-ID = C1\r STATEMENT NUMBER = 000123\r CORRELATION-ID = NIGHTJOB\r CONNECTION-ID = BATCH\r LUW-ID = *=2\r THREAD-INFO = OPS1',
    ...['*DSNJ110E  -DB2A LAST COPY 1 ACTIVE LOG DATA SET IS 95 PERCENT FULL', 'DSNJ111E  -DB2B OUT OF SPACE'],
  );
  t.has(await poll(), {
    messages: { length: 1, 0: 'DSNJ110E -DB2A LAST COPY 1 ACTIVE LOG DATA SET IS 95 PERCENT FULL' },
    threads: [
      { uowElapsed: 1200, unproven: ['uowElapsed'], timeouts: 1, deadlocks: 0, escalationsExclusive: 0 },
      { uowElapsed: 5, unproven: undefined, timeouts: 0, deadlocks: 1, escalationsExclusive: 1 },
    ],
  });
  t.has(await poll(), { messages: undefined, threads: [{ timeouts: 1 }, { deadlocks: 1 }] }, 'none counts twice');
  shown.rows = [row(1, { plan: 'HEIR' })];
  t.strictSame(await values('timeouts'), [0]);
});

t.test('a reader that fails or hangs costs only its own fields', async (t) => {
  const { quirks, log, values, warnings, source } = await showing(t, [row(1)], { consoleLog: 'operlog' });
  quirks.intercept = (response, command) => command === 'LOG' && response.writeHead(403).end('not permitted');
  log(written(5, 1));
  for (let i = 0; i < 2; i++) t.strictSame(await values('timeouts'), [undefined]);
  t.match(warnings, { length: 1, 0: /consoleLog: nothing was read: .*403/ });
  t.match(await source.diagnose(never), [/consoleLog: nothing was read/]);
  quirks.intercept = () => false;
  t.strictSame(await values('uowLogRecords'), [undefined], 'an old message is not believed');

  const slow = await showing(t, [row(1)], { consoleLog: 'operlog', timeout: 0.2 });
  slow.quirks.intercept = (_, command) => command === 'LOG';
  t.strictSame(await slow.values('plan'), ['BILLING']);
  t.match(slow.warnings.at(-1), /no reply came in time/);
});

t.test("claims give a unit of work's age and locks, for this member's threads", async (t) => {
  const blockers = () => [
    'DSNT369I  -DB2A *  DISPLAY BLOCKERS SUMMARY REPORT',
    'T    LT         DBNAME  DBID  NAME     OBID  AGE (SHORT)   TOKEN  MEMBER',
    '---- ---------  ------  ----  ----     ----  -----------   -----  ------',
    'L    IX         PAY      261  LEDGERS*    2  3 D 17 H          1  DB2A',
    'C    WR         PAY      261  TS2         5  2 H 5 M           1  DB2A',
    'C    CS         PAY      261  TS2         5  9 D 1 H           1  DB2B',
    'L    IS         PAY      261  TS2         5  4 H 1 M           2  DB2A',
    'C    CS         PAY      261  TS3         7  12 S 400 MS       3',
    DONE,
  ];
  const rows = [row(1), row(2), row(3), row(4)];
  const { poll, seen, shown, values } = await showing(t, rows, { blockers: ['pay', 'HR*'] }, blockers);
  const { threads } = await poll();
  t.equal(seen.commands.at(-1), '-DB2A DISPLAY BLOCKERS(PAY,HR*)');
  t.strictSame(
    threads.map(({ uowElapsed }) => uowElapsed),
    [7500, undefined, 12, undefined],
  );
  t.strictSame(threads[0].locks, [
    { database: 'PAY', space: 'LEDGERS*' },
    { database: 'PAY', space: 'TS2' },
  ]);
  t.strictSame([threads[0].unproven.toSorted(), threads[1].unknown], [['locks', 'uowElapsed'], ['locks']]);
  shown.answer = () => blockers().toSpliced(-1, 0, 'C    CS         PAY      261  TS3         7  ???');
  t.strictSame(await values('unknown'), Array(4).fill(['locks']), 'a row that cannot be read');
  shown.answer = () => ['DSN9023I  -DB2A ABNORMAL COMPLETION'];
  t.strictSame(await values('unknown'), Array(4).fill(['locks']));

  const trusting = await showing(t, rows, { blockers: ['PAY'], trustClaimAge: true }, blockers);
  t.has((await trusting.poll()).threads[0], { uowElapsed: 7500, unproven: undefined });
});

t.test("a job's CPU counts from first sight, while its thread is alone", async (t) => {
  let time = '090.500S';
  const entry = (asid, cpu) => [
    ` NIGHTJOB STEP1    GO       NSW  J   A=${asid}   PER=NO   SMC=000`,
    `      CT=${cpu}  ET=01.37.57`,
  ];
  const activity = () => [
    'CNZ4106I 17.06.33 DISPLAY ACTIVITY 128',
    ...entry('0021', '99.00.00'),
    ...entry('004F', time),
  ];
  const others = [row(2, { id: 'LATER', asid: '0050' }), remoteRow(3, { asid: '0060' }), ...remoteDetail(3)];
  const { shown, values, seen } = await showing(t, [row(1), ...others], { jobCpu: 1 }, activity);
  const cpuAt = async (shownTime) => ((time = shownTime), (await values('cpu'))[0]);
  t.strictSame([await cpuAt('100.750S'), await cpuAt('00.50.01'), await cpuAt('NOTAVAIL')], [10.25, 2910.5, undefined]);
  t.strictSame([await cpuAt('002.000S'), await cpuAt('003.000S')], [0, 1], 'a new step starts again');
  t.strictSame(
    seen.commands.filter((command) => command.startsWith('D A')),
    Array(6).fill('D A,NIGHTJOB'),
  );
  shown.rows = [row(1), row(5)];
  t.equal(await cpuAt('500.000S'), undefined);
  shown.rows = [row(1)];
  t.equal(await cpuAt('600.000S'), 0);
});
