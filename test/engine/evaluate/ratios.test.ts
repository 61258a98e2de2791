import t from 'tap';
import { EVERY_CAPABILITY } from '../../../src/engine/rules/subsystem-rules.js';
import { explain } from '../../../src/engine/index.js';
import { timeline } from '../../support/timeline.js';

/** The ratio at each wakeup of one thread, a minute apart. */
function ratios(operands, ...rows) {
  const run = timeline(`LIMIT PID(P) ${operands}`);
  return rows.map((row, index) => {
    const { task, ...fields } = row;
    run.wake(60 * index, { 1: fields, ...(task && { 2: { parentToken: 1, ...task } }) });
    const { engine } = run;
    return explain(engine.tracked(1), engine.context(), engine.subsystemState).policies[0].readings[0].observed;
  });
}

t.test('a count of 0 is 1, a time of 0 is unknown, and a binary fraction violates nothing', async (t) => {
  t.strictSame(ratios('MAX_RATIO(GETPAGES,COMMIT,1)', { getpages: 8 }, { commits: 0 }, { commits: 4 }), [
    undefined,
    8,
    2,
  ]);
  t.strictSame(ratios('MAX_RATIO(CPU,ELAPSED,7)', { cpu: 2.1, elapsed: 0 }, { elapsed: 0.3 }), [undefined, 7]);
});

t.test('a divisor that has fallen or lost a part cannot fake a high ratio', async (t) => {
  const first = { getpages: 1000, rowsInserted: 1, rowsUpdated: 499 };
  const after = (row) => ratios('MAX_RATIO(GETPAGES,CHANGED,10)', first, row);
  t.strictSame(after({ rowsUpdated: 0 }), [2, 2]);
  t.strictSame(after({ rowsUpdated: undefined }), [2, undefined]);
  t.strictSame(ratios('MAX_RATIO(GETPAGES,CHANGED,10)', { getpages: 99, rowsInserted: 1, unknown: ['rowsUpdated'] }), [
    undefined,
  ]);
});

t.test('in a unit of work that was first seen under way, both sides count from then', async (t) => {
  const first = { commits: 3, logBytes: 9000, uowLogBytes: 5000, rowsUpdated: 50 };
  const later = { logBytes: 9200, uowLogBytes: 5200, rowsUpdated: 52 };
  t.strictSame(ratios('UOW_RATIO(LOG_BYTES,CHANGED,500)', first, later), [0, 100]);
  t.strictSame(ratios('UOW_RATIO(LOG_BYTES,CHANGED,500)', { ...first, commits: 0 }), [100]);
});

t.test('an interval ratio is not scaled, starts again with each window, and waits out a change of tasks', async (t) => {
  const operands = 'MINMAX_INTERVAL(100) IMAX_RATIO(GETPAGES,FETCHED,1000)';
  const rows = [0, 100, 400, 450].map((getpages, index) => ({ getpages, rowsFetched: 10 * index }));
  t.strictSame(ratios(operands, ...rows), [0, 10, 20, 5]);
  rows[1].task = { getpages: 0, rowsFetched: 5000 };
  t.strictSame(ratios(operands, ...rows.slice(0, 2)), [0, undefined]);
});

t.test('no ratio is skipped, however many the rules have', async (t) => {
  const measures = ['CPU', 'SRB', 'GETPAGES', 'FETCHED', 'ROWS_READ', 'LOG_BYTES', 'SUSPENDS'];
  const fields = ['cpu', 'srb', 'getpages', 'rowsFetched', 'rowsRead', 'logBytes', 'suspends'];
  const pairs = measures.flatMap((a) => measures.filter((b) => a !== b).map((b) => `${a},${b}`));
  const run = timeline(pairs.map((pair, index) => `LIMIT PID(P${index}) MAX_RATIO(${pair},5)`).join('\n'));
  const even = Object.fromEntries(fields.map((field) => [field, 10]));
  t.strictSame([run.wake(0, { 1: even }), run.wake(60, { 1: {} })], [[], []]);
  t.equal(run.wake(120, { 1: { suspends: 51 } }).length, measures.length - 1);
});

t.test('a divisor that the source counts from first sight is not set against a whole life', async (t) => {
  const capabilities = { ...EVERY_CAPABILITY, lateCounters: ['elapsed', 'sql'] };
  const rules = `LIMIT PID(LIFE) MAX_RATIO(GETPAGES,SQL,100) MAX_SQL(999)
    LIMIT PID(UNIT) UOW_RATIO(GETPAGES,SQL,100)
    LIMIT PID(WAIT) UOW_RATIO(LOCK_WAIT,ELAPSED,0.5)
    LIMIT PID(BOTH) MAX_RATIO(SQL,ELAPSED,1)`;
  const run = timeline(rules, { capabilities });
  t.match(run.engine.rules.capabilityGaps, { length: 1, 0: { message: /LIFE.*counted from the thread's start/ } });
  t.strictSame(run.wake(0, { 1: { getpages: 1e6, lockWait: 90, commits: 0, sql: 0, elapsed: 0 } }), []);
  t.strictSame(run.wake(60, { 1: { getpages: 1e6 + 1000, sql: 10, elapsed: 60 } }), []);
  t.strictSame(run.wake(120, { 1: { getpages: 2e6, lockWait: 151, sql: 121, elapsed: 120 } }).sort(), [
    '1 BOTH Warn Successful',
    '1 UNIT Warn Successful',
    '1 WAIT Warn Successful',
  ]);
});
