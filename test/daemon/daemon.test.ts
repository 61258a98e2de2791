import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import t from 'tap';
import Type from 'typebox';
import { parseConfig } from '../../src/config/config.js';
import { EVERY_CAPABILITY } from '../../src/engine/rules/subsystem-rules.js';
import { serve } from '../../src/http/serve.js';
import { callAt } from '../support/daemon.js';
import { eventually, folderWith } from '../support/program.js';

const HOT = { token: 1, uniqueness: 'U1', cpu: 99, connectionType: 'DB2CALL', jobname: 'JOB1' };

/** The daemon in this process, on sources that the test scripts: `{ SSID: { poll, act, timeout } }`. */
async function daemonOn(t, ladder, scripts) {
  const sourceOf = (ssid) => ({
    ssid,
    capabilities: EVERY_CAPABILITY,
    poll: async (request) => ({ ssid, threads: await scripts[ssid].poll(request), at: Date.now(), complete: true }),
    act: async (order) => scripts[ssid].act(order),
    close: async () => {},
  });
  const schema = Type.Object({ type: Type.Literal('scripted'), ssid: Type.String() });
  const sourceTypes = [{ schema, open: async ({ ssid }) => [sourceOf(ssid)] }];
  const sources = Object.entries(scripts).map(([ssid, { timeout }]) => ({ type: 'scripted', ssid, timeout }));
  const settings = { policy: 'p.rules', http: { port: 0 }, log: { level: 'silent' }, sources };
  const stop = () => (serving.daemon.stopping.abort('the test is over'), serving.stopped);
  const folder = folderWith(t, {
    'p.rules': `MONITOR WAKEUP_INTERVAL(20ms) LIMIT PID(P) MAX_CPU(1) ACTION(${ladder})`,
  });
  const serving = await serve(parseConfig(JSON.stringify(settings), join(folder, 't.yaml'), { sourceTypes }));
  t.teardown(stop);
  const get = async (path) => (await callAt(serving.url, 'GET', path)).body;
  const story = async () =>
    (await get('/api/v1/audit?order=id&policy_id=P')).rows.map((row) => `${row.action_taken} ${row.action_status}`);
  const post = (path, body) => callAt(serving.url, 'POST', `/api/v1/${path}`, { body });
  return { get, post, story, stop, folder };
}

t.test('the row is committed before the action is sent', async (t) => {
  const seen = [];
  const act = async ({ action }) => (seen.push([action, (await (await starting).story()).at(-1)]), { result: 'done' });
  const starting = daemonOn(t, 'CANCEL,FORCE', { A: { poll: () => [HOT], act } });
  await eventually('both actions', () => seen.length === 2);
  t.strictSame(seen, [
    ['CANCEL', 'Cancel Pending'],
    ['FORCE', 'Force Pending'],
  ]);
});

t.test('a source that hangs, fails or is slow holds up no other, and never overlaps itself', async (t) => {
  const polls = { hung: 0, fine: 0, slow: 0, overlaps: 0, busy: false, down: true };
  const hung = ({ signal }) => new Promise((_, reject) => signal.addEventListener('abort', () => reject(++polls.hung)));
  const slow = async () => {
    if (polls.busy) polls.overlaps++;
    polls.busy = true;
    await sleep(70);
    polls.busy = false;
    polls.slow++;
    return [];
  };
  const { get } = await daemonOn(t, 'WARN', {
    HUNG: { poll: hung, timeout: 0.05 },
    STUCK: { poll: () => new Promise(() => {}), timeout: 3600 },
    DOWN: { poll: () => (polls.down ? Promise.reject(new Error('no route')) : []) },
    SLOW: { poll: slow },
    FINE: { poll: () => (polls.fine++, []) },
  });
  await eventually('polls', () => polls.hung >= 2 && polls.slow >= 3 && polls.fine >= 10);
  t.match((await get('/api/v1/status')).subsystems, [
    { up: false, fault: 'no answer in 50 ms' },
    { up: false },
    { up: false, fault: 'no route' },
    { up: true },
    { up: true },
  ]);
  t.equal(polls.overlaps, 0);
  t.match(await get('/metrics'), /wakeups_missed_total\{ssid="SLOW"\} [1-9]/);
  polls.down = false;
  t.ok(await eventually('it to reconnect', async () => (await get('/api/v1/status/DOWN')).up));
});

t.test('a failed poll ends nothing, and an action that times out is not escalated', async (t) => {
  const script = [[HOT], new Error('down'), [HOT], new Error('down'), []];
  const poll = () => (script[0] instanceof Error ? Promise.reject(script.shift()) : (script.shift() ?? []));
  const { story } = await daemonOn(t, 'CANCEL,FORCE', { A: { poll, act: () => new Promise(() => {}), timeout: 0.05 } });
  await eventually('the end', async () => (await story()).includes('Cancel Successful'));
  t.strictSame(await story(), ['Cancel Pending', 'Cancel Failed', 'Cancel Pending', 'Cancel Successful']);
});

t.test('a stop waits for the action in hand, and resumes what was quiesced', async (t) => {
  const log = [];
  const act = async ({ action }) => (
    log.push(`${action} begun`),
    await sleep(200),
    log.push(`${action} done`),
    { result: 'done' }
  );
  const { stop } = await daemonOn(t, 'QUIESCE', { A: { poll: () => [HOT], act } });
  await eventually('the quiesce', () => log.length);
  await stop();
  t.strictSame(log, ['QUIESCE begun', 'QUIESCE done', 'RESUME begun', 'RESUME done']);
});

const refreshWith =
  (rules) =>
  ({ post, folder }) => {
    writeFileSync(join(folder, 'p.rules'), `MONITOR WAKEUP_INTERVAL(20ms) ${rules}`);
    return post('rule-refresh');
  };
const commanding =
  (command) =>
  ({ post }) =>
    post('commands', { command });
const LIMIT = 'LIMIT PID(P) MAX_CPU(1) ACTION(CANCEL)';

for (const [change, make, ladder = 'CANCEL', sent = [1]] of [
  ['a snooze of the thread', commanding('SNOOZE SSID(A) TOKEN(2) FOR(1h) REASON(month end)')],
  ['a snooze of the policy', commanding('SNOOZE POLICY(P) FOR(1h) REASON(under review)')],
  ['a snooze of the job', commanding('SNOOZE SSID(A) TOKEN(2) FOR(1h) REASON(month end)'), 'QUIESCE'],
  ['a new EXCLUDE', refreshWith(`${LIMIT} EXCLUDE PID(X) JOBNAME(JOB2)`)],
  ['a new NO_ACTION', refreshWith(`${LIMIT} NO_ACTION JOBNAME(JOB2) ACTION_SUPPRESSED(ANY)`)],
  ['a corrected limit', refreshWith(LIMIT.replace('(1)', '(1000)'))],
  ['warn mode', refreshWith(`MODE(WARN) ${LIMIT}`)],
  ['a change to other rules', refreshWith(`${LIMIT} EXCLUDE PID(X) JOBNAME(OTHER)`), 'CANCEL', [1, 2]],
]) {
  t.test(`${change} ${sent.includes(2) ? 'does not stop' : 'stops'} an order that waits its turn`, async (t) => {
    const tokens = [];
    const threads = [HOT, { ...HOT, token: 2, uniqueness: 'U2', cpu: 50, jobname: 'JOB2' }];
    const progress = { changed: false, pollsSince: 0 };
    const poll = () => ((progress.pollsSince += Number(progress.changed)), threads);
    const act = async ({ thread, action }) => {
      if (action !== 'RESUME') tokens.push(thread.token);
      if (!progress.changed) t.equal((await make(await starting)).status, 200);
      progress.changed = true;
      return { result: 'done' };
    };
    const starting = daemonOn(t, ladder, { A: { poll, act } });
    await eventually('later wakeups', () => progress.pollsSince >= 2);
    t.strictSame(tokens, sent);
    const { rows } = await (await starting).get('/api/v1/audit?thread_token=2&action_status=Failed');
    t.strictSame(
      rows.map((row) => /: not sent: /.test(row.action_method)),
      sent.includes(2) ? [] : [true],
    );
  });
}

t.test("no policy goes past an operator's cancel on a snapshot that was asked for before it", async (t) => {
  const log = [];
  const poll = async () => {
    log.push('poll');
    if (log.length === 1) return [{ ...HOT, cpu: 0 }];
    if (log.length === 2) await (await starting).post('commands', { command: 'CANCEL SSID(A) TOKEN(1)' });
    return [HOT];
  };
  const act = ({ action }) => (log.push(action), { result: 'done' });
  const starting = daemonOn(t, 'CANCEL,FORCE', { A: { poll, act } });
  await eventually('the force', () => log.includes('FORCE'));
  t.strictSame(log.slice(0, 5), ['poll', 'poll', 'CANCEL', 'poll', 'FORCE']);
});

t.test('a refresh that turns IDLE_THREAD on says that inactive threads were not tried', async (t) => {
  const daemon = await daemonOn(t, 'WARN', { A: { poll: () => [] } });
  const refresh = refreshWith('IDLE_THREAD(YES) LIMIT PID(P) IDLE_LASTMSG(1) ACTION(CANCEL)');
  t.match((await refresh(daemon)).body.warnings, { length: 1, 0: /^A: .* not tried on inactive threads/ });
  t.strictSame((await refresh(daemon)).body.warnings, []);
});
