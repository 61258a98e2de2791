import fc from 'fast-check';
import t from 'tap';
import { brief, rulesetOf, timeline } from '../support/timeline.js';
import { histories, monitors, statements } from '../support/worlds.js';
import { NaiveEngine } from './naive-engine.js';
import { worlds } from './naive-worlds.js';

const lineOf = (row) => {
  const { reason, observed, limit } = row.cause;
  const why = row.status === 'Reset' ? '' : `: ${reason} ${observed} against ${limit}`;
  return `${row.thread.uniqueness} ${brief(row)}${why}`;
};

/** Plays one world to both engines, and returns the rows on which they agreed. */
function agreedRows({ policy, wakeups }) {
  const real = timeline(policy);
  const naive = new NaiveEngine(rulesetOf(policy));
  return wakeups.flatMap((wakeup, index) => {
    if (wakeup.policy) {
      real.refresh(wakeup.policy);
      naive.refresh(rulesetOf(wakeup.policy));
    }
    const { decisions } = real.engine.decide(wakeup.snapshot);
    const [got, wanted] = [decisions, naive.decide(wakeup.snapshot)].map((rows) => rows.map(lineOf).sort().join('\n'));
    if (got !== wanted) throw new Error(`at wakeup ${index}, the engine decided\n${got}\nand the naive one\n${wanted}`);
    return decisions;
  });
}

/** What the rows were about, so that the property cannot hold by never being put to the test. */
function compare(t, arbitrary, numRuns) {
  const met = new Set();
  const property = fc.property(arbitrary, (world) => {
    for (const { action, status, cause } of agreedRows(world))
      met
        .add(`${action} ${status}`)
        .add(cause.reason.split(' ')[0])
        .add(cause.reason.replace(/\w+\/\w+/, 'ratio'));
  });
  t.doesNotThrow(() =>
    fc.assert(property, { seed: 20260302, numRuns, endOnFailure: true, includeErrorInReport: true }),
  );
  return met;
}

t.test(
  'the engine decides as a naive one does, while names change, windows open and rules are refreshed',
  async (t) => {
    const met = compare(t, worlds, 1200);
    const wanted = [
      ...[
        'LOT',
        'UOW',
        'IMAX',
        'IMIN',
        'IDLE',
        ...['LOT ratio', 'UOW ratio', 'IMAX ratio', 'LOT THREADS', 'LOT WAITERS', 'LOT WORKFILE', 'UOW LOG_BYTES'],
        'WARN Successful',
        'WARN Reset',
        'QUIESCE Successful',
        'QUIESCE Suppressed',
      ],
      ...['CANCEL', 'DUMP', 'VTAM', 'FORCE', 'KILL'].flatMap((action) =>
        ['Pending', 'Successful', 'Overdue', 'Suppressed'].map((status) => `${action} ${status}`),
      ),
    ];
    t.strictSame(
      wanted.filter((it) => !met.has(it)),
      [],
      'every scope, step and outcome came up',
    );
  },
);

t.test('it does so too where few measures and low limits make policies meet on one thread', async (t) => {
  const crowded = fc.tuple(monitors, statements, histories).map(([monitor, rules, history]) => ({
    policy: `${monitor} ${rules}`,
    wakeups: history.map((snapshot) => ({ snapshot })),
  }));
  t.ok(compare(t, crowded, 600).has('FORCE Pending'));
});
