import { Info } from 'luxon';
import t from 'tap';
import { Database } from '../../../src/sources/db2luw/database.js';
import { ServerClock } from '../../../src/sources/db2luw/server-clock.js';
import { db2luwSource } from '../../../src/sources/db2luw/source.js';
import { COUNTER_NAMES } from '../../../src/sources/db2luw/statements.js';
import { Threads } from '../../../src/sources/db2luw/threads.js';
import { timeline } from '../../support/timeline.js';
import { folderWith } from '../../support/program.js';
import { openSource, pollOf } from '../../support/source.js';

const stamp = (time, day = '03-02') => `2026-${day}-${time}.00.000000`;
const ROW = {
  ...{ handle: 7, isCoordinator: 1, isClient: 1, applicationId: 'A', state: 'UOWWAIT', authid: 'APP' },
  ...{ connected: stamp('06.00'), uowStart: stamp('07.00'), uowStop: null },
  ...{ ...Object.fromEntries(COUNTER_NAMES.map((name) => [name, 0])), requests: 5 },
};

/** Polls one connection, a minute apart, at the server's local times. The first is at `wallTime`. */
function poller(zone = 'UTC', wallTime = '2026-03-02T09:00Z') {
  const clock = new ServerClock(Info.normalizeZone(zone));
  const threads = new Threads('SHOP', clock, () => {});
  let now = -60_000;
  return (serverTime, row = {}, more = {}) => {
    clock.set(serverTime, (now += 60_000), now, Date.parse(wallTime) + now);
    const rows = {
      connections: [{ ...ROW, ...row }],
      units: [],
      activities: [],
      lockWaits: [],
      utilities: [],
      ...more,
    };
    return threads.poll(rows, now).threads[0];
  };
}

t.test('a waiting connection is in a transaction only if that holds locks or log', async (t) => {
  const whereOf = (row, more?) => poller()(stamp('09.00'), row, more).where;
  t.equal(whereOf({}), 'IDLE');
  t.equal(whereOf({ locksHeld: 1 }), 'PGM');
  t.equal(whereOf({ locksHeld: null }), 'PGM', 'or may: a cancel would force an inactive one');
  t.equal(whereOf({}, { units: [{ handle: 7, logBytes: 90 }] }), 'PGM');
  t.equal(whereOf({ locksHeld: 1, uowStop: stamp('07.01') }), 'IDLE');
  t.equal(poller()(stamp('09.00'), { state: 'FORCED' }).status, 'D');
});

t.test('a unit of work that a commit began hours ago is no older than the last poll that saw it empty', async (t) => {
  const poll = poller();
  t.has(poll(stamp('09.00')), { elapsed: 10_800, uowElapsed: 0 });
  t.has(poll(stamp('09.01'), { state: 'UOWEXEC' }), { uowElapsed: 60 });
});

t.test('idle time runs from the last sign of a request', async (t) => {
  const open = poller();
  const idles = [{}, {}, { requests: 6 }, { requests: 6 }, { requests: 6, applicationId: 'B' }];
  t.same(
    idles.map((row, index) => open(stamp(`09.0${index}`), { locksHeld: 1, ...row }).idle),
    [0, 60, 0, 60, 0],
  );

  const pooled = poller();
  t.equal(pooled(stamp('09.00'), { uowStop: stamp('08.00') }).idle, 3600);
  t.equal(pooled(stamp('09.01'), { uowStop: stamp('08.00'), requests: 6 }).idle, 0);
});

t.test('a connection is not idle across any other sign of work', async (t) => {
  const idleAfter = (row, more?) => {
    const poll = poller();
    poll(stamp('09.00'), { locksHeld: 1, ...row }, more);
    return poll(stamp('09.01'), { locksHeld: 1 }).idle;
  };
  t.equal(idleAfter({}), 60);
  t.equal(idleAfter({ state: 'UOWEXEC' }), 0);
  t.equal(idleAfter({ locksHeld: 2 }), 0);
  t.equal(idleAfter({}, { units: [{ handle: 7, logBytes: 90 }] }), 0);
});

t.test('the log of a unit of work that has ended is not held against the connection', async (t) => {
  const units = [{ handle: 7, logBytes: 90 }];
  t.equal(poller()(stamp('09.00'), {}, { units }).uowLogBytes, 90);
  t.equal(poller()(stamp('09.00'), { uowStop: stamp('08.00') }, { units }).uowLogBytes, 0);
});

t.test('a member that is missing from one poll does not charge its past to the present', async (t) => {
  const storyOf = (secondsOnOtherMember) => {
    const poll = poller();
    const run = timeline('LIMIT PID(P) UOW_CPU(10) ACTION(CANCEL)\nLIMIT PID(Q) IMAX_CPU(10) ACTION(CANCEL)');
    const own = { ...ROW, state: 'UOWEXEC', commits: 9, cpu: 1e6 };
    return secondsOnOtherMember.flatMap((cpu, minute) => {
      const other = cpu === undefined ? [] : [{ ...ROW, isCoordinator: 0, cpu: cpu * 1e6 }];
      const thread = poll(stamp(`09.0${minute}`), {}, { connections: [own, ...other] });
      return run.wake(minute * 60, { 7: { cpu: undefined, commits: undefined, ...thread } });
    });
  };
  t.same(storyOf([500, undefined, 501, 502, 503]), []);
  t.match(storyOf([500, undefined, 501, 502, 600]), [/Cancel Pending/], 'work after its return counts');
  t.match(storyOf([undefined, 500]), [/Cancel Pending/], 'and so does work on a member that it had not used');
});

t.test('with metrics off, counters are unknown and nobody is idle', async (t) => {
  const poll = poller();
  poll(stamp('09.00'), { requests: 0, locksHeld: 1 });
  const { idle, cpu, commits } = poll(stamp('09.01'), { requests: 0, locksHeld: 1 });
  t.strictSame([idle, cpu, commits], [0, undefined, undefined]);
});

t.test("an activity of a handle's next owner is dropped", async (t) => {
  const activities = [{ handle: 7, applicationId: 'B', uow: 1, activity: 1 }];
  t.equal(poller()(stamp('09.00'), {}, { activities }).activityId, undefined);
});

t.test('a change to summer time adds nothing to an age', async (t) => {
  const at = (time) => stamp(time, '03-29');
  const old = { state: 'UOWEXEC', connected: at('01.00'), uowStart: at('01.50') };

  const watching = poller('UTC', '2026-03-29T00:59Z');
  t.has(watching(at('01.59'), old), { elapsed: 3540, uowElapsed: 540 });
  t.has(watching(at('03.00'), old), { elapsed: 3600, uowElapsed: 600 }, 'seen as it happens, in any zone');
  t.has(watching(at('03.01'), { ...old, uowStart: at('03.00') }), { elapsed: 3660, uowElapsed: 60 });

  const late = poller('Europe/Paris', '2026-03-29T01:10Z');
  t.has(late(at('03.10'), old), { elapsed: 4200, uowElapsed: 1200 }, 'or known from the zone');
  t.has(late(at('03.11'), { ...old, uowStart: at('03.05') }), { uowElapsed: 360 });
  t.has(late(at('00.00'), old), { elapsed: 0 }, 'a clock that is set back gives no negative age');
  t.throws(() => late('29-MAR-26'), /CURRENT TIMESTAMP has an unknown format/);
});

t.test('a poll that finds no connection at all has failed, and ends no thread', async (t) => {
  const connection = { query: async (sql) => (sql.includes('SYSDUMMY1') ? [{ now: stamp('09.00') }] : []) };
  const clock = new ServerClock(Info.normalizeZone('UTC'));
  const source = new Database('LUW', { database: 'SHOP', user: 'WARDEN' }, connection, clock, () => {});
  await t.rejects(pollOf(source), /MON_GET_CONNECTION gave no row/);
});

const SETTINGS = { ssid: 'luw', host: '127.0.0.1', port: 1, database: 'SHOP', user: 'warden', password: 'secret' };

t.test('a setting that can never work is refused, and not quoted', async (t) => {
  const folder = folderWith(t, { 'empty.pem': '' });
  const refused = [
    [{ password: 'secret;Security=NONE' }, /^source LUW: password cannot hold a ;(?!.*secret)/],
    [{ password: '{secret}' }, /password cannot/],
    [{ user: 'a\0b' }, /user cannot/],
    [{ host: 'a;PORT=2' }, /host cannot/],
    [{ timezone: 'Mars/Olympus' }, /timezone must be/],
    [{ ca: `${folder}/none.pem` }, /ca: .*none\.pem/],
    [{ ca: `${folder}/empty.pem` }, /holds no certificate/],
    [{ ca: `${folder}/empty.pem`, tls: false }, /no effect/],
  ];
  for (const [setting, message] of refused)
    await t.rejects(openSource(t, db2luwSource, { ...SETTINGS, ...setting }), message);
});

t.test('without a driver that loads, the source opens, and a poll says what to install', async (t) => {
  const folder = folderWith(t, { 'index.js': 'throw new Error("libdb2.so.1: cannot open shared object file")' });
  const pollWith = async (driver) => pollOf(await openSource(t, db2luwSource, { ...SETTINGS, driver }));
  await t.rejects(pollWith(folder), /cannot be loaded: run "npm install ibm_db".*libdb2\.so\.1/);
  await t.rejects(pollWith(`${folder}/none`), /none holds no ibm_db package/);
  const isInstalled = await import('ibm_db').then(Boolean, ({ code }) => code !== 'ERR_MODULE_NOT_FOUND');
  if (!isInstalled) await t.rejects(pollWith(undefined), /is not installed: run "npm install ibm_db"/);
});

t.test('LOCKED is in doubt for a connection that holds locks, since they are not listed by name', async (t) => {
  const unknownWith = (locksHeld) => poller()(stamp('09.00'), { locksHeld }).unknown;
  t.strictSame([0, 1, null].map(unknownWith), [undefined, ['locks'], ['locks']]);
});
