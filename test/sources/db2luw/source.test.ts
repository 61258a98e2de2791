import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { Connection } from '../../../src/sources/db2luw/connection.js';
import { db2luwSource } from '../../../src/sources/db2luw/source.js';
import { makeCertificates } from '../../support/certificates.js';
import { sqlError } from '../../support/db2/database.js';
import { PASSWORD, startDb2 } from '../../support/db2/server.js';
import { eventually, folderWith, runProgram } from '../../support/program.js';
import { actOn, never, openSource, orderFor, pollOf, refusalOf } from '../../support/source.js';
import { toolOrSkip } from '../../support/tools.mjs';
import { testAnyServer } from './any-server.js';
import { testDemonstration } from './demonstration.js';

t.setTimeout(600_000);
await toolOrSkip(t, 'derby');

async function opened(t, more = {}) {
  const server = await startDb2(t);
  const warnings = [];
  const source = await openSource(t, db2luwSource, { ssid: 'luw', ...server.settings, ...more }, warnings);
  const seen = async ({ APPLICATION_HANDLE }) =>
    (await pollOf(source)).threads.find(({ token }) => token === APPLICATION_HANDLE);
  return { ...server, source, warnings, seen };
}

/** The command lines of this process's children that hold the driver. */
function driverProcesses() {
  const children = readFileSync(`/proc/${process.pid}/task/${process.pid}/children`, 'utf8').match(/\d+/g) ?? [];
  const commandOf = (pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, 'utf8');
    } catch {
      return '';
    }
  };
  return children.map(commandOf).filter((it) => it.includes('driver-process'));
}

await t.test('on the stand-in', async (t) => testAnyServer(t, (await startDb2(t)).settings));

await t.test("the compose file's workload is cancelled and forced", testDemonstration);

await t.test('a poll', async (t) => {
  const { db, source, seen, statements, warnings } = await opened(t);

  await t.test("gives Db2's columns in our units, added up over the members", async (t) => {
    const counters = {
      ...{ TOTAL_CPU_TIME: 1_500_000, TOTAL_RQST_TIME: 2500, LOCK_WAIT_TIME: 250, POOL_READ_TIME: 100 },
      ...{ DIRECT_READ_TIME: 25, POOL_DATA_L_READS: 2 ** 40, POOL_TEMP_COL_L_READS: 1, DYNAMIC_SQL_STMTS: 4 },
      ...{
        STATIC_SQL_STMTS: 1,
        SELECT_SQL_STMTS: 3,
        ROWS_READ: 60,
        ROWS_RETURNED: 7,
        ROWS_INSERTED: 8,
        ROWS_UPDATED: 9,
      },
      ...{ ROWS_DELETED: 10, TOTAL_APP_COMMITS: 11, INT_COMMITS: 1, TOTAL_APP_ROLLBACKS: 2, INT_ROLLBACKS: 11 },
      ...{ DEADLOCKS: 14, LOCK_WAITS: 15, LOCK_TIMEOUTS: 16, NUM_LOCKS_HELD: 17, UOW_LOG_SPACE_USED: 4096 },
    };
    const connection = db.busy({
      ...{ ...counters, MEMBER: 1, COORD_MEMBER: 1, CONNECTION_START_TIME: db.ago(7200), UOW_START_TIME: db.ago(3600) },
      ...{ SYSTEM_AUTH_ID: 'POOL', CLIENT_PROTOCOL: 'TCPIP4', CLIENT_IPADDR: '10.0.0.1', CLIENT_HOSTNAME: 'web1' },
      ...{
        CLIENT_WRKSTNNAME: '',
        CLIENT_APPLNAME: 'Müller €',
        CLIENT_USERID: 'u7',
        CLIENT_ACCTNG: 'A',
        CLIENT_PRDID: 'JCC04330',
      },
      members: [
        {
          ...counters,
          MEMBER: 0,
          WORKLOAD_OCCURRENCE_STATE: 'UOWWAIT',
          APPLICATION_NAME: null,
          activities: [{ ACTIVITY_ID: 9 }],
        },
      ],
      activities: [
        { ACTIVITY_ID: 1, ACTIVITY_STATE: 'IDLE' },
        { ACTIVITY_ID: 3, PARENT_ACTIVITY_ID: 2 },
        {
          ACTIVITY_ID: 2,
          PACKAGE_SCHEMA: 'NULLID  ',
          PACKAGE_NAME: 'SYSSH200',
          STMT_TEXT: `CALL P(1 ${' '.repeat(100_000)}, 2)`,
        },
      ],
    });
    const thread = await seen(connection);
    t.has(thread, {
      ...{ plan: 'SHOP', authid: 'APP', operator: 'POOL', correlation: 'java', connection: 'TCPIP4', where: 'DB2' },
      ...{
        location: '10.0.0.1',
        workstation: 'web1',
        clientApplication: 'Müller €',
        clientAuthid: 'u7',
        accounting: 'A',
      },
      ...{
        productName: 'JCC',
        productVersion: '04',
        activityId: '1.2',
        statement: 'CALL P(? ...',
        program: 'SYSSH200',
        collection: 'NULLID',
      },
      ...{ cpu: 3, db2Cpu: 3, db2Elapsed: 5, lockWait: 0.5, ioWait: 0.25, getpages: 2 ** 41 + 2, sql: 10, selects: 6 },
      ...{ rowsRead: 120, rowsFetched: 14, rowsInserted: 16, rowsUpdated: 18, rowsDeleted: 20, commits: 24 },
      ...{ rollbacks: 26, deadlocks: 28, suspends: 30, timeouts: 32, pageLocks: 34, uowLogBytes: 8192 },
    });
    t.same(
      [thread.elapsed, thread.uowElapsed].map((it) => Math.round(it / 3600)),
      [2, 1],
    );

    t.has(await actOn(source, 'cancel-ddf', thread), { result: 'done' });
    t.same(db.acted.splice(0), [`cancel ${thread.token} 1.2`], 'only the running statement, not its child or a cursor');
  });

  await t.test('is partial, and nothing is sent, while a coordinator gives no row', async (t) => {
    const connection = db.busy();
    const thread = await seen(connection);
    connection.COORD_MEMBER = 5;
    t.has(await pollOf(source), { complete: false });
    t.match(await actOn(source, 'force', thread), { result: 'failed', detail: /member does not answer/ });
    db.disconnect(connection);
  });

  await t.test('names holders, and never lets a waiter look like the head of its chain', async (t) => {
    const holder = db.busy({ WORKLOAD_OCCURRENCE_STATE: 'UOWWAIT', activities: [] });
    const waiter = db.busy({ waitsFor: holder.APPLICATION_HANDLE, members: [{ MEMBER: 1 }] });
    t.has(await seen(waiter), { blockedBy: { length: 1, 0: holder.APPLICATION_HANDLE } });
    t.same((await seen(holder)).locks, [{ space: '2', table: '17', mode: 'X' }]);
    t.same((await seen(db.busy({ waitsFor: null }))).blockedBy, [0]);
    t.equal(refusalOf(source, 'cancel-ddf', await seen(holder)), 'no statement is running');
  });

  await t.test('protects utilities, system applications, and whatever it cannot make out', async (t) => {
    const doubtful = [
      { IS_SYSTEM_APPL: 1 },
      { IS_SYSTEM_APPL: null },
      { APPLICATION_ID: null },
      { WORKLOAD_OCCURRENCE_STATE: 'NEW' },
    ];
    for (const columns of doubtful) t.has(await seen(db.busy(columns)), { protected: true }, JSON.stringify(columns));
    const backup = await seen(db.connect({ UTILITY_TYPE: 'BACKUP' }));
    t.has(backup, { protected: true, connectionType: 'UTILITY', where: 'DB2' });
    t.match(warnings, { length: 1, 0: /WORKLOAD_OCCURRENCE_STATE NEW is not known/ });
    t.has(await seen(db.busy({ SESSION_AUTH_ID: null })), { unknown: ['authid'] });
  });

  await t.test('is six queries, however many connections there are', async (t) => {
    for (let count = 0; count < 300; count++) db.busy();
    statements.length = 0;
    t.ok((await pollOf(source)).threads.length > 300);
    t.equal(statements.length, 6);
  });
});

await t.test('an action', async (t) => {
  const { db, source, seen, before } = await opened(t);
  /** Acts on a new busy connection, after `prepare` has had it. */
  async function outcomeOf(mechanism, prepare, recheck?) {
    const connection = db.busy();
    const thread = await seen(connection);
    prepare(connection);
    const outcome = await source.act(orderFor(source, mechanism, thread), never, recheck);
    db.disconnect(connection);
    return { ...outcome, acted: db.acted.splice(0).length };
  }
  const reuse = ({ APPLICATION_HANDLE }, more = {}) => db.busy({ APPLICATION_HANDLE, ...more });
  const untouched = (result, detail) => ({ result, detail, acted: 0 });

  for (const mechanism of ['cancel-ddf', 'force']) {
    const expect = async (what, prepare, wanted, recheck?) =>
      t.match(await outcomeOf(mechanism, prepare, recheck), wanted, `${mechanism}: ${what}`);
    const ended = untouched('gone', /has ended/);
    await expect('as ordered', () => {}, { result: 'done', acted: 1, sent: /^CALL / });
    await expect('a reused handle', reuse, ended);
    await expect(
      'even with the same ID',
      (it) => reuse(it, { APPLICATION_ID: it.APPLICATION_ID, CONNECTION_START_TIME: db.ago(-1) }),
      ended,
    );
    await expect('reused during the check', (it) => before(/MON_GET_CONNECTION/, () => reuse(it)), ended);
    await expect('gone just after it', (it) => before(/^CALL/, () => db.disconnect(it)), ended);
    await expect('now a utility', (it) => (it.UTILITY_TYPE = 'LOAD'), untouched('failed', /protected/));
    const excluded = (fresh) => (fresh.authid === 'BOSS' ? 'EXCLUDE' : undefined);
    await expect(
      'now excluded',
      (it) => (it.SESSION_AUTH_ID = 'BOSS'),
      untouched('failed', 'not sent: EXCLUDE'),
      excluded,
    );
  }
  for (const fault of ['crash', 'drop']) {
    const strike = (pattern) => () => before(pattern, () => fault);
    t.match(
      await outcomeOf('force', strike(/MON_GET_CONNECTION/)),
      untouched('failed', /^not sent/),
      `a ${fault} in the check`,
    );
    t.match(await outcomeOf('force', strike(/^CALL/)), { result: 'unknown' }, `a ${fault} in the call`);
  }

  t.match(await outcomeOf('cancel-ddf', (it) => it.UOW_ID++), untouched('gone', /statement/), 'the next transaction');
  const refuse = () => before(/^CALL/, () => Promise.reject(sqlError(-4703, '5U016', 'Not in the right state.')));
  t.match(await outcomeOf('cancel-ddf', refuse), untouched('failed', /^SQL4703N Not in/));
  const deny = () => db.denied.add('WLM_CANCEL_ACTIVITY');
  t.match(await outcomeOf('cancel-ddf', deny), untouched('failed', /GRANT EXECUTE ON PROCEDURE/));

  const rollingBack = await seen(db.busy({ activities: [] }));
  t.equal(refusalOf(source, 'cancel-ddf', rollingBack), undefined, 'a ladder does not skip to FORCE');
  t.match(await actOn(source, 'cancel-ddf', rollingBack), { result: 'failed', detail: /no statement/ });

  const pooled = db.connect();
  const inactive = await seen(pooled);
  pooled.WORKLOAD_OCCURRENCE_STATE = 'UOWEXEC';
  t.match(await actOn(source, 'drop-connection', inactive, 'CANCEL'), { detail: /no longer inactive/ });
  t.match(await actOn(source, 'force', { ...inactive, token: 'ALL' }), { result: 'failed', detail: /not an ID/ });
  t.match(await outcomeOf('force', () => (db.authorities = [])), untouched('failed', /SYSMAINT_GROUP/));
});

await t.test('a driver that hangs, crashes or loses its connection costs one poll', async (t) => {
  const { source, before } = await opened(t);
  const controller = new AbortController();
  const faults = { hang: /given up/, crash: /the driver's process ended with SIGKILL/, drop: /^SQL30081N/ };
  for (const [fault, message] of Object.entries(faults)) {
    before(/MON_GET_ACTIVITY/, () => (fault === 'hang' && controller.abort(new Error('given up')), fault));
    await t.rejects(source.poll({ idleThreads: true, signal: fault === 'hang' ? controller.signal : never }), message);
    t.has(await pollOf(source), { complete: true }, `after a ${fault}`);
    await eventually('the old process to end', () => driverProcesses().length === 1);
  }
  t.notMatch(driverProcesses()[0], PASSWORD);

  const arrived = new Promise((resolve) => before(/MON_GET_ACTIVITY/, () => (resolve(true), 'hang')));
  const rejected = t.rejects(pollOf(source));
  await arrived;
  await source.close();
  await rejected;
  await eventually('a hung process to end with the source', () => driverProcesses().length === 0);
});

await t.test('a wrong password is not tried at every poll, and is in no message', async (t) => {
  const { source, logins, settings } = await opened(t, { password: 'wrong-one' });
  for (let poll = 0; poll < 2; poll++) await t.rejects(pollOf(source), /^SQL30082N .* only every 15 minutes/);
  t.equal(logins.length, 1);

  const clock = { monotonic: () => 0 };
  const login = { connectionString: `PORT=${settings.port};PWD=wrong-one;`, driver: settings.driver };
  const connection = new Connection(login, 'wrong-one', clock);
  await t.rejects(connection.query('VALUES 1', never));
  clock.monotonic = () => 15 * 60_000;
  await t.rejects(connection.query('VALUES 1', never));
  t.equal(logins.length, 3, 'but it is tried again later');

  const echoing = await opened(t);
  echoing.before(/./, () => Promise.reject(sqlError(-104, '42601', `Near PWD=${PASSWORD};`)));
  await t.rejects(pollOf(echoing.source), /Near PWD=\*\*\*;/);
});

await t.test("TLS asks the driver to verify the site's certificate and the host's name", async (t) => {
  const { ca } = makeCertificates(t);
  const { source, logins } = await opened(t, { ca });
  await pollOf(source);
  t.has(logins, [{ Security: 'SSL', SSLServerCertificate: ca, SSLClientHostnameValidation: 'Basic' }]);
});

await t.test('doctor prints each missing GRANT, and checks the metrics and the clock', async (t) => {
  const { db, settings } = await startDb2(t);
  const sources = [{ type: 'db2luw', ssid: 'LUW', ...settings }];
  const folder = folderWith(t, {
    'policy.rules': 'LIMIT POLICY_ID(BURST) IMAX_CPU(9) MINMAX_INTERVAL(20) ACTION(WARN)\nMONITOR WAKEUP_INTERVAL(10)',
    'threadwarden.yaml': JSON.stringify({ policy: 'policy.rules', store: 'audit.db', sources }),
  });
  db.busy();
  for (const routine of ['MON_GET_ACTIVITY', 'MON_GET_UTILITY', 'WLM_CANCEL_ACTIVITY']) db.denied.add(routine);
  Object.assign(db, { metrics: 'NONE', authorities: ['SYSMON'], clockAhead: 7_200_000 });
  const { code, stdout } = await runProgram(['doctor', '--config', join(folder, 'threadwarden.yaml')]);
  t.equal(code, 1);
  t.same(stdout.match(/GRANT .*/g), [
    'GRANT EXECUTE ON FUNCTION SYSPROC.MON_GET_ACTIVITY TO USER WARDEN',
    'GRANT EXECUTE ON FUNCTION SYSPROC.MON_GET_UTILITY TO USER WARDEN',
    'GRANT EXECUTE ON PROCEDURE SYSPROC.WLM_CANCEL_ACTIVITY TO USER WARDEN',
  ]);
  t.match(stdout, 'UPDATE DB CFG FOR SHOP USING MON_REQ_METRICS BASE');
  t.match(stdout, /FORCE fails: .*SYSMAINT_GROUP/);
  t.match(stdout, /the server's clock is (2 h|1 h 59).* ahead of the time in UTC/);
  t.match(stdout, /LIMIT BURST needs a MINMAX_INTERVAL of 60 s/);
  t.same(db.acted, []);
});
