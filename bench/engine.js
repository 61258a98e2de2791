import { isDeepStrictEqual } from 'node:util';
import { Engine } from '../dist/engine/engine.js';
import { SubsystemRules } from '../dist/engine/rules/subsystem-rules.js';
import { compilePolicy } from '../dist/policy/compile.js';
import { readSnapshot } from '../dist/thread/parse/read-snapshot.js';
import { jsonRulesEngine, plainLoop } from './contenders.js';
import { atLeast, atMost, cpuTimed, figure, insist, isolated, liveHeap, MB, mean } from './measure.js';
import { policiesOf, POLICIES, policyText, SSID, THREADS, Workload } from './workload.js';

/** Longer than MINMAX_INTERVAL, so that windows have closed and minimums are judged. */
const WARM_UP = 12;
/** Two whole intervals: the mean takes in the wakeups at which most windows close, and the collector's pauses. */
const WAKEUPS = 20;
const LOOP_RUNS = 3;
const SAMPLE = 200;

function engineFor(policies, options) {
  const { ruleset, diagnostics } = compilePolicy(policyText(policies, options), 'bench.rules');
  insist(ruleset, diagnostics[0]?.message);
  return new Engine(new SubsystemRules(ruleset, SSID), { dryRun: true });
}

/** Mean CPU milliseconds of each part of a warm wakeup. The engine gets fresh objects from JSON.parse every time. */
async function play(engine, workload) {
  const times = { parse: [], check: [], decide: [] };
  let snapshot;
  for (let wakeup = 0; wakeup < WARM_UP + WAKEUPS; wakeup++) {
    // In one piece, as text that was read is: JSON.parse would otherwise be charged for joining it.
    const line = Buffer.from(workload.nextLine()).toString();
    const parse = await cpuTimed(() => JSON.parse(line));
    const check = await cpuTimed(() => readSnapshot(parse.value));
    const decide = await cpuTimed(() => engine.decide(check.value));
    snapshot = check.value;
    if (wakeup >= WARM_UP) for (const [part, { ms }] of Object.entries({ parse, check, decide })) times[part].push(ms);
  }
  return { snapshot, parse: mean(times.parse), check: mean(times.check), decide: mean(times.decide) };
}

function violationsIn(engine, threads) {
  return threads.flatMap(({ token }) =>
    [...(engine.tracked(token).violations?.keys() ?? [])].map(({ limit }) => `${token} ${limit.id}`),
  );
}

/** Mean CPU milliseconds over these threads, once warm. */
async function race(name, contender, threads, engine, runs) {
  await contender(threads.slice(0, threads.length / 10));
  const times = [];
  for (let run = 0; run < runs; run++) {
    const { ms, value } = await cpuTimed(() => contender(threads));
    insist(
      value.length && isDeepStrictEqual(value.sort(), violationsIn(engine, threads).sort()),
      `${name} finds the same violations`,
    );
    times.push(ms);
  }
  return mean(times);
}

async function sideBySide(policies, targets) {
  const engine = engineFor(policies);
  const { snapshot, parse, check, decide } = await play(engine, new Workload());
  const { threads } = snapshot;
  const tracks = [...engine.seen()];
  const loop = await race('the plain loop', plainLoop(policies), threads, engine, LOOP_RUNS);
  const sampled = await race('json-rules-engine', jsonRulesEngine(policies), threads.slice(0, SAMPLE), engine, 1);
  const scaled = (sampled * threads.length) / SAMPLE;
  return [
    figure('fields a thread', mean(threads.map((thread) => Object.keys(thread).length)), ''),
    figure('policies that select a thread', mean(tracks.map(({ selection }) => selection.policies.length)), ''),
    figure('threads in violation', (100 * tracks.filter(({ violations }) => violations).length) / tracks.length, '%'),
    figure('JSON.parse of the snapshot', parse, 'ms CPU'),
    figure('checking its fields', check, 'ms CPU'),
    figure('engine, one warm wakeup', decide, 'ms CPU'),
    figure('plain loop', loop, 'ms CPU'),
    figure(`json-rules-engine, scaled from ${SAMPLE} threads`, scaled, 'ms CPU'),
    figure('engine against JSON.parse', decide / parse, 'x', targets.parse),
    figure('engine against the plain loop', loop / decide, 'x faster', targets.loop),
    figure('engine against json-rules-engine (scaled)', scaled / decide, 'x faster', targets.rules),
  ];
}

export const engine = () => sideBySide(policiesOf(), { parse: atMost(0.35), loop: atLeast(10), rules: atLeast(1000) });

export const broad = () => sideBySide(policiesOf(100, { broad: true }), { parse: atMost(0.7) });

/** The memory is all that the engine keeps alive: its rules, its state, and the snapshots that its baselines are in. */
export async function atSize(size) {
  const [workload, policies] = [new Workload(size), policiesOf(size.policies)];
  const before = liveHeap();
  const engine = engineFor(policies);
  const { decide } = await play(engine, workload);
  const bytes = liveHeap() - before;
  insist([...engine.seen()].length === workload.threads.length, 'the engine saw every thread');
  return { ms: decide, mb: bytes / MB };
}

const RATIOS = [
  ['MAX_RATIO', 'GETPAGES,FETCHED,10000'],
  ['UOW_RATIO', 'GETPAGES,CHANGED,10000'],
  ['IMAX_RATIO', 'CHANGED,COMMIT,100000'],
];

/** The usual workload, or the same with a ratio added to each policy and a MAX_THREADS that some groups are over. */
export async function timeWith({ added }) {
  const policies = policiesOf();
  if (added) policies.forEach(({ thresholds }, index) => thresholds.push(RATIOS[index % RATIOS.length]));
  const engine = engineFor(policies, { more: added ? 'LIMIT PID(FLOOD) MAX_THREADS(115) PER(AUTHID)' : '' });
  const { decide, snapshot } = await play(engine, new Workload());
  const surplus = violationsIn(engine, snapshot.threads).filter((it) => it.endsWith(' FLOOD')).length;
  insist(!added || surplus > 0, 'some threads are over MAX_THREADS');
  return { ms: decide, surplus };
}

export async function ratios() {
  const usual = await isolated('engine.js', 'timeWith', { added: false });
  const { ms, surplus } = await isolated('engine.js', 'timeWith', { added: true });
  return [
    figure('the usual workload, one warm wakeup', usual.ms, 'ms CPU'),
    figure('with ratios and MAX_THREADS', ms, 'ms CPU'),
    figure('threads over MAX_THREADS', surplus, ''),
    figure('against the usual workload', ms / usual.ms, 'x', atMost(1.5)),
  ];
}

export async function scale() {
  const usual = await isolated('engine.js', 'atSize', {});
  const figures = [
    figure('engine, one warm wakeup', usual.ms, 'ms CPU'),
    figure('its live heap for each thread', (usual.mb * 1000) / THREADS, 'KB', atMost(1.5)),
  ];
  for (const [name, count] of Object.entries({ threads: THREADS * 10, policies: POLICIES * 10 })) {
    const { ms, mb } = await isolated('engine.js', 'atSize', { [name]: count });
    figures.push(
      figure(`ten times the ${name}: time`, ms / usual.ms, 'x', atMost(11)),
      figure(`ten times the ${name}: memory`, mb / usual.mb, 'x', atMost(12)),
    );
  }
  return figures;
}
