import t from 'tap';
import { runCommand } from '../../src/sources/simulator/commands.js';
import { startProxy } from '../chaos/proxy.mjs';
import { deliver, done, insist, job, ordersIn, snapshotOf } from '../support/collector.js';
import { startDaemon } from '../support/daemon.js';
import { query, startPostgres } from '../support/postgres.js';
import { eventually } from '../support/program.js';
import { after, simulatorFor } from '../support/simulator.js';
import { startWebhook } from '../support/webhook.js';
import { startZosmf } from '../support/zosmf.js';

// It starts some twenty daemons, which is slow on a busy machine.
t.setTimeout(900_000);

const MONITOR = 'MONITOR NOTIFY_ON_WARNING(YES) NOTIFY_MAXIMUM(2) NOTIFY_FREQUENCY(1) PENDING_INTERVAL(9h)';
const POLICY = `${MONITOR} CANCEL_LIMIT(2,9h)\nLIMIT PID(CPU) MAX_CPU(10) ACTION(WARNING,CANCEL,FORCE)\n`;
const PUSHED = ['DB2A', 'DB2B'].map((ssid) => ({ type: 'push', ssid }));

/** Seconds. With `STEADY`, no lease lapses unless the test says so, however loaded the machine. */
const [BRIEF, STEADY] = [2, 20];

const postgres = await startPostgres(t);

/** Returns the function that starts a replica on a new store, each behind a proxy of its own. */
async function newTeam(t, lease, { policy = POLICY, configOf = () => ({ sources: PUSHED }) } = {}) {
  const store = await postgres.newDatabase();
  return async (name, ownPolicy = policy) => {
    const proxy = await startProxy(store);
    t.teardown(proxy.close);
    const config = { store: proxy.url, replica: { name, lease }, ...configOf(name) };
    return Object.assign(await startDaemon(t, { policy: ownPolicy, config }), { proxy });
  };
}

const watchedBy = async (replica) =>
  (await replica.get('/api/v1/status')).body.subsystems.flatMap(({ ssid, local }) => (local ? ssid : []));

const shareOf = (replica, count) =>
  eventually(`${count} subsystems`, async () => {
    const ssids = await watchedBy(replica);
    return ssids.length === count && ssids;
  });

t.test('two replicas', async (t) => {
  const webhook = await startWebhook(t);
  const policy = `${POLICY}NOTIFY_LIST NAME(DBAS) WEBHOOKS(oncall)\nLIMIT PID(SQL) MAX_SQL(10) ACTION(WARNING) NOTIFY_LIST(DBAS)\n`;
  const configOf = () => ({ sources: PUSHED, webhooks: { oncall: { url: webhook.url } } });
  const start = await newTeam(t, STEADY, { policy, configOf });
  const east = await start('east');
  const west = await start('west', 'LIMIT PID(OTHER) MAX_CPU(1) ACTION(CANCEL)');
  const [ssid] = await shareOf(west, 1);
  const rulesOf = async (replica) => (await replica.get('/api/v1/rules')).body.text;

  await t.test('divide the subsystems, and the second takes up the rules of the first', async (t) => {
    t.strictSame([ssid, ...(await watchedBy(east))].sort(), ['DB2A', 'DB2B']);
    t.equal(await rulesOf(west), policy);
    t.match(
      west.logs().find(({ level }) => level === 'warn')?.msg,
      /differs from the rules that the other replicas run/,
    );
  });

  await t.test('pass pushes and requests about threads to the owner, and both serve the audit trail', async (t) => {
    await deliver(east, [job(1), job(2, { cpu: 1 })], { ssid });
    await deliver(west, [job(1), job(2, { cpu: 1 })], { ssid });
    t.strictSame(ordersIn(await deliver(east, [job(1), job(2, { cpu: 1 })], { ssid })), ['1 Cancel']);
    const { threads } = (await east.get(`/api/v1/threads?ssid=${ssid}&order=token`)).body;
    t.match(threads, { length: 2 });
    t.equal((await east.get(`/api/v1/threads/${ssid}/2`)).status, 200);
    t.match((await east.get('/api/v1/threads')).body.elsewhere, [{ ssid, owner: { address: west.url } }]);
    const story = ['1 CPU Warn Successful', '1 CPU Warn Successful', '1 CPU Cancel Pending'];
    t.strictSame([await east.story(), await west.story()], [story, story]);
    const { blastRadius } = (await east.post('/api/v1/rule-preview', { text: 'LIMIT PID(ALL) MAX_CPU(0.5s)' })).body;
    t.equal(blastRadius.find((trial) => trial.ssid === ssid).hits.count, 2, 'and a preview of rules');
  });

  await t.test('deliver each notice once between them', async (t) => {
    for (let token = 100; token < 115; token++) {
      await Promise.all(PUSHED.map(({ ssid }) => deliver(east, [job(token, { cpu: 1, sql: 99 })], { ssid })));
    }
    const isEmpty = async () => (await east.get('/api/v1/status')).body.queues.every(({ length }) => !length);
    await eventually('the outbox to empty', isEmpty);
    const told = webhook.requests.flatMap(({ json }) => json.items.map(({ id }) => id)).sort((a, b) => a - b);
    const rows = await east.audit('policy_id=SQL');
    t.strictSame([rows.length, told], [30, rows.map(({ id }) => id)]);
  });

  await t.test("gate a refresh by each other's snapshots, and both follow one that passes", async (t) => {
    const threads = [7, 8, 9].map((token) => job(token, { cpu: 5 }));
    await deliver(west, threads, { ssid });
    east.write('policy.rules', policy.replace('MAX_CPU(10)', 'MAX_CPU(1)'));
    const refused = await east.post('/api/v1/rule-refresh', {});
    t.match(refused, { status: 409, body: { detail: new RegExp(`^3 threads of ${ssid} would newly be`) } });

    const milder = `${policy}LIMIT PID(NEW) MAX_CPU(1) ACTION(WARNING)\n`;
    east.write('policy.rules', milder);
    t.equal((await east.post('/api/v1/rule-refresh', {})).status, 200);
    await deliver(west, threads, { ssid });
    t.equal((await west.story('policy_id=NEW')).length, 3, 'from the very next wakeup');
    t.equal(await rulesOf(west), milder);
  });

  await t.test('say where to go when the owner cannot be reached, and refresh only by force', async (t) => {
    await west.kill();
    const [asked, refresh] = await Promise.all([
      east.get(`/api/v1/threads/${ssid}/7`),
      east.post('/api/v1/rule-refresh', {}),
    ]);
    t.match(asked, { status: 503, body: { owner: { holder: /^west-/, address: west.url } } });
    t.match(refresh, { status: 503, body: { detail: /could not try the rules/ } });
    t.equal((await east.post('/api/v1/rule-refresh', { force: true })).status, 200);
  });
});

const FATES = {
  killed: [(replica) => replica.kill(), (replica) => replica.start()],
  stopped: [(replica) => replica.stop(), (replica) => replica.start()],
  frozen: [({ child }) => child.kill('SIGSTOP'), ({ child }) => child.kill('SIGCONT')],
  'cut off': [({ proxy }) => proxy.cut(), ({ proxy }) => proxy.heal()],
};

for (const [fate, [strike, revive]] of Object.entries(FATES)) {
  t.test(`a replica that is ${fate} is replaced, and commits nothing that it had in hand`, async (t) => {
    const start = await newTeam(t, BRIEF);
    const [east, west] = await Promise.all([start('east'), start('west')]);
    const [ssid] = await shareOf(east, 1);
    await deliver(east, [job(1)], { ssid });
    await deliver(east, [job(1)], { ssid });
    const cancel = await deliver(east, [job(1), job(2)], { ssid });

    await strike(east);
    const stale = snapshotOf([job(1), job(2), job(9)], { ssid });
    const inHand = east.post('/api/v1/snapshots', stale).catch(() => ({ status: 'no answer' }));
    const passedOn = await west.get(`/api/v1/threads?ssid=${ssid}`);
    t.notMatch(passedOn.body, { detail: /did not answer/ }, 'a request for it does not wait out its time');
    await shareOf(west, 2);
    t.strictSame(ordersIn(await deliver(west, [job(1), job(2)], { ssid, ...done(cancel) })), ['1 Force']);
    await revive(east);
    t.match(String((await inHand).status), /^(409|503|no answer)$/);

    await shareOf(east, 1);
    await deliver(east, [], { ssid });
    const storyOf = async (token) => (await east.story(`thread_token=${token}`)).map((row) => row.slice(6)).join(', ');
    t.equal(await storyOf(1), 'Warn Successful, Warn Successful, Cancel Pending, Force Pending, Force Successful');
    t.equal(await storyOf(2), 'Warn Successful, Warn Successful');
    t.equal(await storyOf(9), '');
    t.match((await insist(east, '/api/v1/audit/verify')).body, { ok: true });
  });
}

const RUNAWAY = 'incidents: [{ behaviour: runaway }]';
const DISPLAY = 'DISPLAY THREAD(*) TYPE(ACTIVE) DETAIL LIMIT(*)';

/** Replicas that poll one console. `hold` is asked about each of EAST's displays; one that it holds waits for `release`. */
async function polledTeam(t, actions, hold) {
  const subsystems = { '-DB2A': simulatorFor() };
  const { settings, quirks, seen } = await startZosmf(t, subsystems);
  const team = { subsystems, seen, release: undefined };
  quirks.intercept = (response, command) => {
    if (!response.req.url.endsWith('EAST') || !command?.includes(DISPLAY) || team.release) return false;
    const lines = runCommand(subsystems['-DB2A'], DISPLAY).map((line) => ` ${line}\r`);
    const answer = () => response.end(JSON.stringify({ 'cmd-response': lines.join('') }));
    void hold().then((held) => (held ? (team.release = answer) : answer()));
    return true;
  };
  const source = { type: 'zosmf', ssid: 'DB2A', prefix: '-DB2A', timeout: 600, ...settings };
  const start = await newTeam(t, BRIEF, {
    policy: `MONITOR WAKEUP_INTERVAL(0.2s) NOTIFY_ENABLED(NONE)\nLIMIT PID(OLD) MAX_ELAPSED(0.01s) ACTION(${actions})`,
    configOf: (name) => ({ sources: [{ ...source, console: name.toUpperCase() }] }),
  });
  return Object.assign(team, { start });
}

t.test('a poll that outlasted its lease is dropped, though the replica has the lease again', async (t) => {
  const team = await polledTeam(t, 'WARNING', async () => true);
  const east = await team.start('east');
  await eventually('a poll to be held', () => team.release);
  east.proxy.cut();
  after((team.subsystems['-DB2A'] = simulatorFor(RUNAWAY)), 1);
  const west = await team.start('west');
  await eventually('the warning', async () => (await west.story()).length);
  await west.stop();
  east.proxy.heal();
  await eventually('east to have the lease again', async () => {
    const holders = await query(east.proxy.url, "select holder from leases where name = 'DB2A'");
    return holders[0].holder.startsWith('east');
  });

  const polls = team.seen.commands.length;
  team.release();
  await eventually('more polls', () => team.seen.commands.length > polls + 5);
  t.match(await east.story(), { length: 1, 0: /OLD Warn Successful/ });
});

t.test('an action that is still being confirmed when the lease lapses is not sent', async (t) => {
  let east;
  const team = await polledTeam(t, 'CANCEL', async () => /Pending/.test((await east?.story())?.at(-1)));
  await team.start('east').then((replica) => (east = replica));
  after((team.subsystems['-DB2A'] = simulatorFor(RUNAWAY)), 1);
  await eventually('the confirmation to be held', () => team.release);
  east.proxy.cut();
  const west = await team.start('west');
  const cancels = () => team.seen.commands.filter((command) => command.includes('CANCEL'));
  await eventually("west's cancel", () => cancels().length);
  team.release();
  east.proxy.heal();
  await east.stop();
  t.equal(cancels().length, 1);
  t.match(await west.story(), [/Cancel Pending/, /Cancel Failed/, /Cancel Pending/]);
});
