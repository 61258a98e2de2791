import t from 'tap';
import { timeline } from '../../support/timeline.js';

const HOG = { cpu: 99, elapsed: 99, commits: 0, rowsUpdated: 1, unproven: ['cpu'] };
const first = (operands, threads) => timeline(`LIMIT PID(P) ${operands}`).wake(0, threads);

t.test('a violation that rests on an unproven field warns, and goes on once it is proved', async (t) => {
  const run = timeline('MONITOR NOTIFY_MAXIMUM(1)\nLIMIT PID(P) MAX_CPU(10) ACTION(WARN,QUIESCE,CANCEL)');
  t.strictSame(run.wake(0, { 1: HOG }), ['1 P Warn Successful']);
  t.strictSame(run.wake(60, { 1: {} }), ['1 P Quiesce Suppressed']);
  t.match(run.step.decisions[0].method, 'rests on cpu, which the source has not proved');
  t.strictSame(run.wake(120, { 1: {} }), []);
  t.match(run.wake(180, { 1: { unproven: undefined } }), [/^1 P Quiesce (?!Suppressed)/]);
});

t.test('only what a violation rests on counts', async (t) => {
  for (const [operands, thread, held] of [
    ['MAX_CPU(10)', {}, true],
    ['MAX_ELAPSED(10)', {}, false],
    ['MAX_CPU(10) MAX_ELAPSED(10)', {}, false],
    ['MAX_CPU(10) MAX_ELAPSED(10)', { unproven: ['elapsed'] }, false],
    ['MAX_CPU(10) MAX_ELAPSED(10) LOGIC(AND)', {}, true],
    ['MAX_CPU(10) MAX_ELAPSED(10) LOGIC(AND)', { unproven: ['elapsed'] }, true],
    ['UOW_ELAPSED(10)', { unproven: ['commits'] }, true],
    ['UOW_ELAPSED(10)', { unproven: ['commits'], uowElapsed: 99 }, false],
    ['MAX_RATIO(CPU,COMMIT,10)', { unproven: ['commits'] }, true],
    ['MAX_SQL(10)', { unproven: ['selects'], selects: 99, sql: 99 }, false],
    ['MAX_PAGE_LOCKS(10)', { unproven: ['peakPageLocks'], peakPageLocks: 99 }, true],
    ['MAX_ELAPSED(10) ROLLBACK_LIMIT(50)', { unproven: ['rowsUpdated'] }, true],
  ]) {
    const [decision] = first(`${operands} ACTION(CANCEL)`, { 1: { ...HOG, ...thread } });
    t.match(decision, held ? /Cancel Suppressed/ : /Cancel (?!Suppressed)/, operands);
  }
});

t.test("a task's unproven counter is its parent's", async (t) => {
  const threads = { 1: { cpu: 1 }, 2: { ...HOG, parentToken: 1 } };
  t.strictSame(first('MAX_CPU(10) ACTION(CANCEL)', threads), ['1 P Cancel Suppressed']);
});
