import t from 'tap';
import { startDaemon } from '../support/daemon.js';
import { eventually } from '../support/program.js';
import { simulatorFor } from '../support/simulator.js';
import { PASSWORD, startZosmf } from '../support/zosmf.js';

t.setTimeout(600_000);

const MONITOR = 'MONITOR WAKEUP_INTERVAL(1) NOTIFY_MAXIMUM(1) IDLE_THREAD(YES)';

const incident = (behaviour, workload, authid) =>
  `{ behaviour: ${behaviour}, workload: ${workload}, for: 1h, names: { authid: ${authid}, utilityId: DBA.${authid} } }`;

/** The daemon on two members behind one z/OSMF. The incidents are the first member's. */
async function watch(t, incidents, rules, quirks = {}) {
  const start = Date.now();
  const db2a = simulatorFor(`incidents: [${incidents}]`, { threads: 40, start });
  const db2b = simulatorFor('{}', { ssid: 'DB2B', threads: 60, start });
  const zosmf = await startZosmf(t, { '-DB2A': db2a, '=': db2b }, { clock: Date.now });
  zosmf.quirks.split = (lines) => [lines.slice(0, 20).join(''), lines.slice(20).join('')].filter(Boolean);
  Object.assign(zosmf.quirks, quirks);
  const sources = Object.entries({ DB2A: '-DB2A', DB2B: '=' }).map(([ssid, prefix]) => {
    return { type: 'zosmf', ssid, prefix, ...zosmf.settings };
  });
  const daemon = await startDaemon(t, { policy: `${MONITOR}\n${rules}`, config: { sources } });
  const threadOf = (authid) => db2a.threads().find((thread) => thread.authid === authid);
  const storyUpTo = (policy, last) =>
    eventually(`${policy} ${last}`, async () => {
      const story = (await daemon.story(`policy_id=${policy}`)).map((line) => line.split(' ').slice(2).join(' '));
      return story.includes(last) && story;
    });
  const actions = () => zosmf.seen.commands.filter((command) => !/^(SEND|\S+ DISPLAY) /.test(command));
  return { ...zosmf, daemon, threadOf, storyUpTo, actions };
}

await t.test('each kind of thread gets the command that fits it, and what a console cannot do is said', async (t) => {
  const kinds = {
    JOB: ['runaway', 'batch', 'WARNING,CANCEL'],
    HUNG: ['hung', 'ddf', 'CANCEL,FORCE'],
    UTIL: ['normal', 'utility', 'CANCEL'],
    LOOP: ['loop', 'batch', 'CANCEL,FORCE'],
    IDLE: ['idle', 'pooled', 'CANCEL'],
    SLOW: ['normal', 'batch', 'QUIESCE'],
  };
  const { daemon, threadOf, storyUpTo, actions, seen } = await watch(
    t,
    Object.entries(kinds).map(([name, [behaviour, workload]]) => incident(behaviour, workload, name)),
    Object.entries(kinds)
      .map(([name, [, , ladder]]) => `LIMIT POLICY_ID(${name}) AUTHID(${name}) MAX_ELAPSED(1s) ACTION(${ladder})`)
      .join('\n'),
  );
  t.same(await storyUpTo('JOB', 'Cancel Successful'), ['Warn Successful', 'Cancel Pending', 'Cancel Successful']);
  t.same(await storyUpTo('HUNG', 'Force Successful'), ['Cancel Pending', 'Force Pending', 'Force Successful']);
  t.same(await storyUpTo('UTIL', 'Cancel Successful'), ['Cancel Pending', 'Cancel Successful']);
  t.same(await storyUpTo('LOOP', 'Force Suppressed'), ['Cancel Pending', 'Force Suppressed']);
  t.same(await storyUpTo('IDLE', 'Cancel Suppressed'), ['Cancel Suppressed']);
  await storyUpTo('SLOW', 'Quiesce Successful');
  t.match((await daemon.audit('policy_id=LOOP')).at(-1).action_method, /only an active remote thread/);

  const first = async (policy) => (await daemon.audit(`policy_id=${policy}`))[0];
  const [job, hung, loop] = await Promise.all(
    ['JOB', 'HUNG', 'LOOP'].map(async (it) => (await first(it)).thread_token),
  );
  await eventually('a message to the user', () => seen.messages.some(({ user }) => user === 'JOB'));
  const { jobname, asid } = threadOf('SLOW');
  t.equal((await daemon.stop()).code, 0);
  t.same(
    actions().sort(),
    [
      `-DB2A CANCEL THREAD(${job})`,
      `-DB2A CANCEL DDF THREAD(${hung})`,
      `-DB2A CANCEL THREAD(${hung}) FORCE`,
      '-DB2A TERM UTILITY(DBA.UTIL)',
      `-DB2A CANCEL THREAD(${loop})`,
      `RESET ${jobname},A=${asid},QUIESCE`,
      `RESET ${jobname},A=${asid},RESUME`,
    ].sort(),
    'nothing else was sent, and the quiesced job was resumed at shutdown',
  );
  t.has(seen, { overlaps: 0, strays: 0 });
});

await t.test('a cancel that Db2 rejects is tried again and never escalates; a 401 stops everything', async (t) => {
  const rejected = ['DSN9016I  -DB2A UNAUTHORIZED REQUEST', 'DSN9023I  -DB2A ABNORMAL COMPLETION'];
  const { daemon, quirks, seen, storyUpTo, actions } = await watch(
    t,
    [incident('hung', 'ddf', 'HUNG')],
    'LIMIT POLICY_ID(HUNG) AUTHID(HUNG) MAX_ELAPSED(1s) ACTION(CANCEL,FORCE)',
    { rewrite: (lines, command) => (command.includes('CANCEL') ? rejected : lines) },
  );
  await eventually('a third try', () => actions().length >= 3);
  t.same((await storyUpTo('HUNG', 'Cancel Failed')).slice(0, 3), ['Cancel Pending', 'Cancel Failed', 'Cancel Pending']);
  t.match((await daemon.audit('action_status=Failed'))[0].action_method, /UNAUTHORIZED REQUEST/);
  t.notMatch(actions().join(), /FORCE/);

  quirks.password = 'changed';
  for (const ssid of ['DB2A', 'DB2B']) {
    await eventually(`${ssid} to be down`, async () => (await daemon.metric(`source_up{ssid="${ssid}"`)) === 0);
  }
  const { stdout, stderr } = await daemon.stop();
  t.equal(seen.rejectedLogons, 1);
  t.match(stdout, /refused the logon of WARDEN/);
  t.notMatch(stdout + stderr, PASSWORD);
});

await t.test('an EXCLUDE that a console cannot see puts the subsystem in warn mode', async (t) => {
  const { storyUpTo, actions } = await watch(
    t,
    [incident('runaway', 'ddf', 'QUERY')],
    `EXCLUDE POLICY_ID(BRANCH) QMDA_LOCATION(BRANCH)
     LIMIT POLICY_ID(QUERY) AUTHID(QUERY) MAX_ELAPSED(1s) ACTION(CANCEL)`,
  );
  t.same(await storyUpTo('QUERY', 'Warn Successful'), ['Warn Successful']);
  t.same(actions(), []);
});
