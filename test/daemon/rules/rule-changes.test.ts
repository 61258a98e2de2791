import t from 'tap';
import { refreshReport } from '../../../src/daemon/rules/refresh-report.js';
import { changesInSteps, nameChanges, trialOf } from '../../../src/daemon/rules/rule-changes.js';
import { runToEnd } from '../../../src/text/steps.js';
import { SubsystemRules } from '../../../src/engine/rules/subsystem-rules.js';
import { rulesetOf, timeline } from '../../support/timeline.js';

const BASE = `MONITOR TIMEZONE(UTC) UPPERCASE(NO) MONITOR_PLAN(MON) NOTIFY_MAXIMUM(3)
GROUP NAME(DBAS) AUTHID(DBA1,DBA2)
GROUP NAME(OPS) AUTHID(OP1)
EXCLUDE PID(SAFE) GROUPID(DBAS)
EXCLUDE PID(DESK) WORKSTATION(Lab) START(08:00)
NO_ACTION GROUPID(OPS) ACTION_SUPPRESSED(ANY)
NO_ACTION PLAN(P) SSID(DB2A) ACTION_SUPPRESSED(KILL)
NO_ACTION PLAN(P) SSID(DB2B) ACTION_SUPPRESSED(FORCE)
EXIT NAME(FIRST) PLAN(A%)
EXIT NAME(SECOND) PLAN(AB%)
NOTIFY_LIST NAME(CALL) EMAIL_IDS(a@example.com,b@example.com)
MESSAGE ID(M1) TEXT(hello)
`;
const named = (from, to) =>
  nameChanges(runToEnd(changesInSteps(rulesetOf(BASE), rulesetOf(BASE.replace(from, to))))).join('. ');

t.test('every change of meaning is named', async (t) => {
  for (const [from, to, expected] of [
    ['DBA1,', '', 'Changed: SAFE, GROUP DBAS'],
    ['OP1', 'OP2', 'Changed: NO_ACTION GROUPID(OPS), GROUP OPS'],
    [/NO_ACTION PLAN.*DB2A.*\n/, '', 'Changed: NO_ACTION PLAN(P)'],
    ['PLAN(A%)', 'PLAN(B%)', 'Changed: EXIT FIRST'],
    [/EXIT.*FIRST.*\n/, '', 'Removed: EXIT FIRST'],
    [/(EXIT.*\n)(EXIT.*\n)/, '$2$1', 'Changed: the order of the EXIT statements'],
    ['a@example.com,', '', 'Changed: NOTIFY_LIST CALL'],
    ['hello', 'goodbye', 'Changed: MESSAGE M1'],
    ['UPPERCASE(NO)', 'UPPERCASE(YES)', 'Changed: DESK'],
    ['UTC', 'Asia/Tokyo', 'Changed: DESK. MONITOR: TIMEZONE'],
    ['MONITOR_PLAN(MON)', '', 'MONITOR: MONITOR_PLAN'],
    ['NOTIFY_MAXIMUM(3)', 'NOTIFY_MAXIMUM(1)', 'MONITOR: NOTIFY_MAXIMUM'],
  ]) {
    t.equal(named(from, to), expected);
  }
});

t.test('another way to write the same is no change', async (t) => {
  t.equal(named('DBA1,DBA2', 'dba2,dba1'), '');
  t.equal(named('a@example.com,b@example.com', 'b@example.com,a@example.com'), '');
  t.equal(named(/(NO_ACTION PLAN.*\n)(NO_ACTION PLAN.*\n)/, '* a comment\n$2$1'), '');
});

function trial(before, after, threads) {
  const run = timeline(before);
  run.wake(0, threads);
  return trialOf(run.engine, new SubsystemRules(rulesetOf(after), 'DB2A'));
}

t.test('a thread that only a ROLLBACK_LIMIT held is newly endangered when that is lost or raised', async (t) => {
  const limit = (brake, cpu = 10) => `LIMIT PID(CPU) MAX_CPU(${cpu}) ACTION(CANCEL) ${brake}`;
  const threads = { 1: { cpu: 99, rowsUpdated: 5000 }, 2: { cpu: 99 }, 3: { cpu: 5, rowsUpdated: 5000 } };
  const tokens = (after) => trial(limit('ROLLBACK_LIMIT(100)'), after, threads).threads.map(({ token }) => token);
  t.strictSame(tokens(limit('')), [1, 2]);
  t.strictSame(tokens(limit('ROLLBACK_LIMIT(9000)')), [1]);
  t.strictSame(tokens(limit('ROLLBACK_LIMIT(200)')), []);
  t.strictSame(tokens(limit('ROLLBACK_LIMIT(100)', 1)), [3], 'a lower limit counts although the brake holds for now');
});

t.test('the preview marks the threads that were only waiting, and for whom', async (t) => {
  const limit = (selector) => `LIMIT PID(OLD) ${selector} MAX_ELAPSED(10) ACTION(CANCEL)`;
  const threads = { 1: { elapsed: 99 }, 2: { elapsed: 99, blockedBy: [1] } };
  const found = trial(limit('PLAN(NONE)'), limit(''), threads);
  t.strictSame(
    found.threads.map(({ waitsFor }) => waitsFor),
    [undefined, [1]],
  );
  t.match(refreshReport({ blastRadius: [found] }).join('\n'), /ONLY WAITING FOR\n +1 .* 10\n +2 .* 10 +1$/);
  t.match(trial(limit('WAITING(NO)'), limit(''), threads), { count: 1, threads: [{ token: 2 }] });
  const partial = refreshReport({ blastRadius: [{ ...found, untried: 'it was partial' }] });
  t.match(partial, ['DB2A: not tried, as it was partial', /at least 2 threads/]);
});
