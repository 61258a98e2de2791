import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import t from 'tap';
import { Random } from '../../dist/sources/simulator/random.js';
import { folderWith, ROOT } from '../support/program.js';
import { needing } from '../support/tools.mjs';
import { BREAKS, brokenProgram } from './breaks.mjs';
import { FAULTS, scheduleOf } from './faults.mjs';
import { CHECKS, judge } from './judge.mjs';

const TIMEOUT_MS = 900_000;
t.setTimeout(TIMEOUT_MS);

async function chaos(t, ...args) {
  const command = ['-u', 'NODE_OPTIONS', process.execPath, join(ROOT, 'test/chaos/run.mjs'), '--json', ...args];
  const child = spawn('env', command);
  t.teardown(() => child.kill());
  const [stdout, stderr, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  if (!stdout) throw new Error(stderr);
  return { code, stderr, ...JSON.parse(stdout) };
}

const foundIn = ({ violations }) => Object.fromEntries(Object.entries(violations).filter(([, it]) => it.length));

const withPostgres = { timeout: TIMEOUT_MS, ...needing('postgres') };

t.test('a run with every kind of fault on each store finds nothing', withPostgres, async (t) => {
  const faults = Object.keys(FAULTS.postgres).length;
  const { code, results, stderr } = await chaos(t, '--faults', String(faults * 2));
  t.strictSame(results.map(foundIn), [{}, {}], { stderr });
  t.match(results, [
    { store: 'sqlite', figures: { faults } },
    { store: 'postgres', figures: { faults }, takeovers: { length: 3 } },
  ]);
  t.equal(code, 0);
});

t.test('a run fails when the daemon acts before it commits', { timeout: TIMEOUT_MS }, async (t) => {
  const { code, results } = await chaos(t, '--faults', '2', '--store', 'sqlite', '--break', 'intent-first');
  t.match(foundIn(results[0]), {
    'actions without a committed row': [/^ZOS1 T\d+ \w+ number 1 arrived with 0 Pending/],
  });
  t.equal(code, 1);
});

t.test('every break still applies, and one that does not is refused', async (t) => {
  for (const [name, patches] of Object.entries(BREAKS)) t.ok(brokenProgram(patches, folderWith(t)), name);
  t.throws(
    () => brokenProgram([['daemon/subsystem/subsystem.js', 'no such text', '']], folderWith(t)),
    /no longer applies/,
  );
});

t.test('the seed decides the faults, and each kind comes once before any comes twice', async (t) => {
  const kinds = Object.keys(FAULTS.postgres);
  const [first, again, other] = [1, 1, 2].map((seed) => scheduleOf('postgres', kinds.length, new Random(seed)));
  t.strictSame(first, again);
  t.strictNotSame(first, other);
  t.strictSame(first.map(({ name }) => name).sort(), kinds.sort());
});

/** The evidence of threads that each climbed one ladder to its end, an hour apart. */
function soundEvidence() {
  const story = [
    ...['Warn Successful', 'Warn Successful', 'Quiesce Pending', 'Quiesce Successful', 'Cancel Pending'],
    ...['Force Pending', 'Force Successful', 'Resume Pending', 'Resume Successful'],
  ].map((words) => words.split(' '));
  const threads = [0, 1, 2, 3, 4].map((hour) => ({ ssid: 'DB2A', name: `T${hour}`, hour }));
  const rows = threads.flatMap(({ name, hour }) =>
    story.map(([action_taken, action_status], step) => ({
      ...{ id: hour * 10 + step, db2_subsystem: 'DB2A', correlation_name: name, action_taken, action_status },
      action_method: `Warning ${step + 1} of 2`,
      action_timestamp: new Date(hour * 3_600_000).toISOString(),
      ruleset_hash: 'a',
    })),
  );
  const receipts = threads.flatMap(({ ssid, name }) =>
    ['Quiesce', 'Cancel', 'Force', 'Resume'].map((action) => ({ ssid, name, action, accepted: true, alive: true })),
  );
  return {
    ...{ threads, rows, receipts, rulesets: ['a'], notices: [{ id: 'n', rowIds: rows.map(({ id }) => id) }] },
    ...{ faults: [], takeovers: [], refreshes: [], intrusions: [], surprises: [], verification: { chains: [] } },
  };
}

const FLAWS = {
  'actions without a committed row': [
    ({ receipts }) => (receipts[1].rowsOnArrival = 0),
    ({ receipts }) => receipts.splice(1, 0, receipts[1]),
  ],
  'forces without a delivered cancel': [({ receipts }) => (receipts[1].accepted = false)],
  'repeated warnings': [({ rows }) => rows.splice(1, 0, rows[0])],
  'terminations left without an outcome': [
    ({ rows }) => rows.splice(6, 1),
    ({ rows }) => (rows[6].action_status = 'Failed'),
    ({ rows }) => rows.splice(4, 0, rows[4]),
  ],
  'lost notices': [({ notices }) => notices[0].rowIds.shift()],
  'actions on bystanders or reused tokens': [({ threads }) => (threads[0].bystander = true)],
  'skipped steps': [({ rows }) => rows.splice(1, 1)],
  'quiesces and resumes left without an outcome': [({ rows }) => rows.pop()],
  'jobs left quiesced': [({ receipts }) => receipts.pop()],
  'cancels over CANCEL_LIMIT': [({ rows }) => rows.forEach((row) => (row.action_timestamp = '2026-03-02T09:00:00Z'))],
  "commits under another replica's lease": [({ intrusions }) => intrusions.push({})],
  'rows or refreshes that lead to no rule text': [
    ({ rulesets }) => rulesets.pop(),
    ({ refreshes }) => refreshes.push({ status: 200, hash: 'a' }),
  ],
  'broken chains': [({ verification }) => verification.chains.push({ fault: { message: 'changed' } })],
  'stalls, crashes and wrong answers': [({ surprises }) => surprises.push('exited')],
};

t.test('each check finds its own flaw, and no other', async (t) => {
  t.strictSame(foundIn(judge(soundEvidence(), 0)), {});
  for (const name of Object.keys(CHECKS)) {
    for (const spoil of FLAWS[name]) {
      const evidence = soundEvidence();
      spoil(evidence);
      t.strictSame(Object.keys(foundIn(judge(evidence, 0))), [name]);
    }
  }
});

t.test('a run in which too little happened fails', async (t) => {
  const { 'signs that too little happened': signs } = foundIn(judge(soundEvidence(), 200));
  t.match(signs, ['0 of 200 faults', '0 cancels received by console']);
});
