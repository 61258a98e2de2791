import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { sourceOf } from '../../../src/sources/simulator/source.js';
import { ROOT } from '../../support/program.js';
import { simulatorFor, START } from '../../support/simulator.js';
import { brief, timeline } from '../../support/timeline.js';

t.setTimeout(300_000);

const read = (path) => readFileSync(join(ROOT, 'policies', path), 'utf8');

/** The demo's rules against a simulator that reacts, woken at these gaps in turn. Each decision is one line. */
function demo(scenario, seconds, { gaps = [2], ...options } = {}) {
  const simulator = simulatorFor(scenario, { threads: 200, ...options });
  const { capabilities } = sourceOf(simulator, Date.now);
  const { engine } = timeline(read('demo.rules'), { dryRun: false, capabilities });
  const lines = [];
  for (let at = 0, wakeup = 0; at <= seconds; at += gaps[wakeup++ % gaps.length]) {
    simulator.advanceTo(START + at * 1000);
    const { decisions, orders } = engine.decide(simulator.snapshot());
    const outcomes = orders.map(({ id, mechanism, thread }) => [id, simulator.act(mechanism, thread)]);
    for (const decision of [...decisions, ...engine.report(new Map(outcomes)).decisions]) {
      const { thread } = decision;
      const who = thread.connectionType === 'DRDA' ? thread.clientApplication : thread.jobname;
      lines.push({ at, who, what: brief(decision).replace(/^\d+ /, '') });
    }
  }
  return lines;
}

const storyOf = (lines, name) => lines.filter(({ who }) => who === name).map(({ what }) => what.replace(/^\w+ /, ''));
const WARNED = ['Warn Successful', 'Warn Successful'];
const CANCELLED = [...WARNED, 'Cancel Pending', 'Cancel Successful'];

t.test('the first 20 seconds show warnings, a confirmed cancel, a force and a spared utility', (t) => {
  const lines = demo(read('scenarios/demo.yaml'), 18);
  t.same(storyOf(lines, 'excel.exe'), CANCELLED);
  t.same(storyOf(lines, 'PAYRUN01'), [...WARNED, 'Cancel Pending', 'Force Pending', 'Force Successful']);
  t.same(storyOf(lines, 'REORGORD'), [...WARNED, 'Cancel Suppressed']);
  t.end();
});

t.test('incidents recur for an hour at a readable pace, and no other thread is touched', (t) => {
  const lines = demo(read('scenarios/demo.yaml'), 3600);
  t.same([...new Set(lines.map(({ who, what }) => `${who} ${what.split(' ')[0]}`))].sort(), [
    'INVLOAD NO_COMMIT',
    'PAYRUN01 BATCH_LOOP',
    'REORGORD BATCH_LOOP',
    'dbeaver IDLE_CLIENT',
    'excel.exe ADHOC_QUERY',
    'order-import LOCK_HOLDER',
  ]);
  t.same(storyOf(lines, 'INVLOAD').slice(0, 5), [...WARNED, 'Cancel Pending', 'Cancel Overdue', 'Cancel Successful']);
  t.same(storyOf(lines, 'order-import').slice(-4), CANCELLED);
  t.same(storyOf(lines, 'dbeaver').slice(0, 4), CANCELLED);
  const gaps = lines.slice(1).map(({ at }, i) => at - lines[i].at);
  t.ok(Math.max(...gaps) <= 300 && lines.length < 250, 'never quiet for over five minutes, and never a flood');
  t.end();
});

t.test('ordinary threads break no limit, whatever the seed and however unevenly the wakeups come', (t) => {
  for (const seed of [1, 2, 3]) t.same(demo('{}', 4 * 3600, { seed, gaps: [2, 2, 0.1, 45, 2, 600] }), []);
  t.end();
});
