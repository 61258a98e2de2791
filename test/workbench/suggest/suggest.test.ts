import fc from 'fast-check';
import t from 'tap';
import { compilePolicy } from '../../../src/policy/compile.js';
import { unpadded } from '../../../src/thread/names.js';
import { Backtest } from '../../../src/workbench/replay/backtest.js';
import { suggest } from '../../../src/workbench/suggest/suggest.js';
import { GROUPINGS, MAX_GROUPS, SAMPLE_SIZE, UsageSampler } from '../../../src/workbench/suggest/usage-sampler.js';
import { folderWith, runProgram } from '../../support/program.js';
import { EPOCH } from '../../support/timeline.js';

const recording = (...wakeups) =>
  wakeups.map((threads, minute) => ({ ssid: 'DB2A', at: EPOCH + minute * 60_000, complete: true, threads }));

const many = (length, fieldsOf, first = 1) =>
  Array.from({ length }, (_, index) => ({ token: first + index, plan: 'HR', ...fieldsOf(index + 1) }));

function samplerOf(snapshots, operands = ['MAX_CPU']) {
  const sampler = new UsageSampler(GROUPINGS.plan, operands);
  for (const snapshot of snapshots) sampler.addSnapshot(snapshot);
  sampler.finish();
  return sampler;
}

/** Suggests a policy, and replays the same recording under it. */
function roundTrip(snapshots, share, operands?) {
  const { text, warnings } = suggest(samplerOf(snapshots, operands), share);
  const { ruleset, diagnostics } = compilePolicy(Buffer.from(text), 'suggested.rules');
  if (diagnostics.length) throw new Error(`${diagnostics[0].message}\n${text}`);
  const run = new Backtest(ruleset);
  for (const snapshot of snapshots) run.wakeUp(snapshot);
  return { text, warnings, ruleset, hits: run.hits.all, tokens: run.hits.all.map(({ token }) => token) };
}

t.test('a thread counts once, however many snapshots it is in', async (t) => {
  const lingering = { token: 999, plan: 'HR', cpu: 5000 };
  const snapshots = recording([...many(99, (n) => ({ cpu: n })), lingering], ...Array(200).fill([lingering]));
  const { text, tokens, ruleset } = roundTrip(snapshots, 0.03);
  t.strictSame(tokens, [98, 99, 999]);
  t.match(text, '* HR: 100 threads. It flags 3 (3%).');
  t.match(text, 'Thin evidence');
  t.match(ruleset, { monitor: { mode: 'WARN' }, limits: [{ ladder: ['WARN'], thresholds: [{ limit: 97 }] }] });
});

t.test('a limit on age has WAITING(NO), but only where the recording shows lock waits', async (t) => {
  const ages = many(20, (n) => ({ elapsed: n, cpu: n }));
  const seeing = recording([...ages, { token: 99, plan: 'HR', elapsed: 900, cpu: 0, blockedBy: [1] }]);
  const aged = roundTrip(seeing, 0.05, ['MAX_ELAPSED']);
  t.match(aged.text, '\n  WAITING(NO)\n');
  t.strictSame([aged.tokens, aged.warnings], [[20], []]);
  t.notMatch(roundTrip(seeing, 0.05).text, 'WAITING');

  const blind = roundTrip(recording(ages), 0.05, ['MAX_ELAPSED']);
  t.notMatch(blind.text, '\n  WAITING');
  t.match(blind.warnings, [/DB2A has no blockedBy, so the limits have no WAITING/]);
  const mixed = roundTrip([...seeing, { ...recording(ages)[0], ssid: 'DB2B' }], 0.05, ['MAX_ELAPSED']);
  t.match(mixed.warnings, [/DB2B has no blockedBy, so WAITING\(NO\) may match nothing/]);
});

t.test('protected threads and utilities are left out, and parallel tasks count with their parent', async (t) => {
  const threads = [
    ...many(20, (n) => ({ cpu: n })),
    ...many(30, () => ({ cpu: 900, protected: true }), 100),
    ...many(30, () => ({ cpu: 900, connectionType: 'UTILITY' }), 200),
    ...many(30, () => ({ cpu: 900, plan: 'DSNUTIL' }), 300),
    ...many(30, () => ({ cpu: 1, parentToken: 1 }), 400),
  ];
  const { text, tokens } = roundTrip(recording(threads), 0.05);
  t.match(text, 'HR: 20 threads');
  t.strictSame(tokens, [1]);
});

t.test('several limits flag the share together, and equal values are not split', async (t) => {
  const opposed = many(1000, (n) => ({ cpu: n / 1000, getpages: 1_000_000 - n }));
  const { tokens } = roundTrip(recording(opposed), 0.02, ['MAX_CPU', 'MAX_GETPAGES']);
  t.strictSame([tokens.filter((token) => token <= 10).length, tokens.length], [10, 20]);

  const tied = roundTrip(recording(many(100, (n) => ({ cpu: n === 1 ? 1 : 0 }))), 0.1);
  t.strictSame(tied.tokens, [1]);
  t.match(tied.text, 'equal values');
});

t.test('it says when there is too little data', async (t) => {
  const threads = [
    ...many(100, (n) => ({ cpu: n })),
    ...many(99, (n) => ({ cpu: n, plan: 'GL' }), 200),
    { token: 900, cpu: 1 },
    { token: 901, plan: 'HR' },
  ];
  t.strictSame(roundTrip(recording(threads), 0.01, ['MAX_CPU', 'MAX_GETPAGES']).warnings, [
    'too little data: to flag 1%, a plan needs 100 threads; no limit for GL (99)',
    'no thread that was counted has a value for MAX_GETPAGES',
    'left out 1 thread with no plan that a selector can name',
    'left out 1 thread with no value for MAX_CPU or MAX_GETPAGES',
  ]);
  t.throws(() => roundTrip(recording(threads), 0.001), /too little data to suggest any limit/);
  t.throws(() => samplerOf([], ['MAX_CUP']), /did you mean MAX_CPU/);
  t.throws(() => samplerOf([], ['IMIN_SQL']), /not a MAX_, UOW_ or IMAX_ threshold/);
});

t.test('whatever the names and values, the policy compiles cleanly and judges only whom it measured', async (t) => {
  const pieces = [...'%_\'",()*\\¬^; \t\n\r\0\x1a\x85\uFFFD\uD800ßé😀#a1', '/*', '*/', 'LIMIT', 'PLAN(', '00000010'];
  const names = fc.array(fc.string({ unit: fc.constantFrom(...pieces), maxLength: 5 }), { minLength: 1, maxLength: 4 });
  const scale = fc.constantFrom(1e-5, 0.001, 0.37, 1, 12_345.678, 4e10);
  let limits = 0;
  const property = fc.property(names, scale, (plans, step) => {
    const distinct = new Map(['PLAIN', ...plans].map((plan) => [unpadded(plan).toUpperCase(), plan]));
    const threads = [...distinct.values()].flatMap((plan, group) =>
      many(20, (n) => ({ plan, cpu: n * step }), group * 100 + 1),
    );
    const { ruleset, tokens } = roundTrip(recording(threads), 0.1);
    limits += ruleset.limits.length - 1;
    return tokens.length === 2 * ruleset.limits.length && new Set(tokens).size === tokens.length;
  });
  fc.assert(property, { seed: 11, numRuns: 300 });
  t.ok(limits > 300);

  const lookalikes = ['A_', 'AB'].flatMap((plan, group) => many(20, (n) => ({ plan, cpu: n }), group * 100 + 1));
  t.match(roundTrip(recording(lookalikes), 0.1).warnings, [/no limit for A_ \(20\): as a mask/]);
});

t.test('memory is bounded, and a sample still gives about the share', async (t) => {
  const wakeups = Array.from({ length: 30 }, (_, round) =>
    many(1000, (n) => ({ uniqueness: `${round}`, cpu: round * 1000 + n })),
  );
  t.equal(samplerOf(recording(...wakeups)).groups.get('HR').peaks[0].length, SAMPLE_SIZE);
  const { hits, text } = roundTrip(recording(...wakeups), 0.05);
  t.match(text, '30,000 threads. In a sample of 10,000');
  t.ok(Math.abs(hits.length - 1500) < 150, `${hits.length} of 30,000`);

  const crowded = samplerOf(recording(many(MAX_GROUPS + 5, (n) => ({ plan: `P${n}`, cpu: 1 }))));
  t.strictSame([crowded.groups.size, crowded.leftOut.overflow], [MAX_GROUPS, 5]);
});

t.test('on a simulated subsystem, replaying the suggestion flags about the share', async (t) => {
  const { stdout: night } = await runProgram(['simulate', '--wakeups', '15']);
  const cwd = folderWith(t, { 'night.jsonl': night });
  const flags = ['--by', 'connection-type', '--share', '5%', '--limits', 'max_cpu,UOW_GETPAGES,IMAX_SQL'];
  const { stdout: input } = await runProgram(['suggest', ...flags, 'night.jsonl'], { cwd });
  const replayed = await runProgram(['replay', '--policy', '-', '--summary-json', 'night.jsonl'], { cwd, input });
  t.equal(replayed.stderr, '');
  const rows = night
    .trimEnd()
    .split('\n')
    .flatMap((line) => JSON.parse(line).threads);
  const cics = new Set(rows.flatMap((row) => (row.connectionType === 'CICS' ? row.uniqueness : [])));
  const { hit } = JSON.parse(replayed.stdout).policies.find(({ policyId }) => policyId === 'TYPE_CICS');
  t.ok(Math.abs(hit / cics.size - 0.05) < 0.005, `${hit} of ${cics.size}`);
  t.equal((await runProgram(['suggest', '--share', '0', 'night.jsonl'], { cwd })).code, 2);
});

t.test('it sets ratios, sizes and MAX_THREADS, and warns of ACCUMACC', async (t) => {
  const threads = Array.from({ length: 100 }, (_, i) => {
    return { token: i + 1, plan: 'P', elapsed: 100 - i, getpages: i + 1, rowsFetched: 200, logBytes: 1000 * i };
  });
  const suggested = (limit) => {
    const sampler = new UsageSampler(GROUPINGS.plan, [limit]);
    sampler.addSnapshot({ ssid: 'DB2A', at: 0, complete: true, threads });
    sampler.finish();
    return suggest(sampler, 0.05, 'UTC', { ACCUMACC: 10 });
  };
  t.match(suggested('MAX_RATIO(GETPAGES,FETCHED)').text, '  MAX_RATIO(GETPAGES,FETCHED,0.475)\n');
  t.match(suggested('MAX_LOG_BYTES').text, '  MAX_LOG_BYTES(94000)\n');
  t.match(suggested('MAX_THREADS'), { text: '  MAX_THREADS(95)\n', warnings: [/ACCUMACC=10 rolls/] });
  t.throws(() => suggested('MAX_RATIO(WORKFILE,CPU)'), /--limits: .*is a level/);
});
