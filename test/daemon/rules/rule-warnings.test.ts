import t from 'tap';
import { ruleWarnings } from '../../../src/daemon/rules/rule-warnings.js';
import { EVERY_CAPABILITY, SubsystemRules } from '../../../src/engine/rules/subsystem-rules.js';
import { rulesetOf } from '../../support/timeline.js';

const NAMES = ['token', 'plan', 'correlation', 'connection', 'connectionType', 'elapsed'];
const SOURCE = {
  ...EVERY_CAPABILITY,
  fields: new Set(NAMES),
  connectionTypes: ['DRDA', 'UTILITY'],
  neverGiven: { connection: ['UTILITY'] },
};

/** The mode, then the warnings. */
function verdict(text, capabilities = SOURCE) {
  const ruleset = rulesetOf(text);
  const rules = new SubsystemRules(ruleset, 'PG1', { capabilities });
  return [rules.mode, ...ruleWarnings(ruleset, [rules])].join(' | ');
}

t.test('a protection of work that can run there, but that the source cannot see, forces warn mode', async (t) => {
  t.match(verdict('EXCLUDE PID(X) WAITING(YES)'), /^WARN .*WAITING\(YES\) needs blockedBy.*warn mode/);
  t.match(verdict('EXCLUDE PID(X) CONNECTION(UTIL%)'), /^WARN .*needs connection UTILITY, which it never gives/);
  t.match(verdict('NO_ACTION CONNECTION(A,UTILITY) ACTION_SUPPRESSED(ANY)'), /^WARN .*NO_ACTION/);
  t.equal(verdict('EXCLUDE PID(X) CONNECTION(\\A)'), 'CANCEL');
  t.equal(verdict('EXCLUDE PID(X) CONNECTION(UTILITY) SSID(DB2A)'), 'CANCEL');
});

t.test('a protection of work that cannot run there is reported, and leaves the mode alone', async (t) => {
  for (const selector of ['CONNECTION_TYPE(IMSBMP,TSOBATCH)', 'TRANSACTION(C%)', 'CONNECTION_TYPE(\\DRDA,UTILITY)']) {
    t.match(verdict(`EXCLUDE PID(X) ${selector}`), /^CANCEL \| test.rules:1: EXCLUDE X protects nothing on PG1/);
  }
  t.equal(verdict('EXCLUDE PID(X) CONNECTION_TYPE(CICS,UTILITY)'), 'CANCEL');
  t.equal(verdict('EXCLUDE PID(X) CONNECTION_TYPE(CICS) SSID(DB2A)'), 'CANCEL');
  t.equal(verdict('EXCLUDE PID(X) CONNECTION_TYPE(TSOBATCH)', { ...SOURCE, connectionTypes: ['TSO'] }), 'CANCEL');
});

t.test('a lone % protects a thread that lacks the field, so it is no gap in a protection', async (t) => {
  t.equal(verdict('EXCLUDE PID(X) PLAN(A) JOBNAME(%)'), 'CANCEL');
  t.equal(verdict('EXCLUDE PID(X) PLAN(%)', { ...SOURCE, partly: { plan: 'some threads' } }), 'CANCEL');
  t.match(verdict('EXCLUDE PID(X) JOBNAME(A%)'), /^WARN/);
  t.match(verdict('LIMIT PID(L) JOBNAME(%) MAX_ELAPSED(9)'), /needs jobname/);
});

t.test('a LIMIT that the source cannot serve is reported, and leaves the mode alone', async (t) => {
  const waiting = verdict('LIMIT PID(L) WAITING(NO) MAX_ELAPSED(9) ACTION(CANCEL)');
  t.match(waiting, /^CANCEL .*WAITING\(NO\) needs blockedBy, so it selects no thread there$/);
  const idle = (...fields) => verdict('LIMIT PID(L) UOW_IDLE(9)', { ...SOURCE, fields: new Set(fields) });
  t.match(idle('where', 'sql'), /^CANCEL .*UOW_IDLE needs pageLocks, locks or uowElapsed$/);
  t.match(idle('where', 'locks'), /UOW_IDLE needs idle, sql or getpages$/);
  t.match(idle('idle', 'uowElapsed'), /UOW_IDLE needs where$/);
  t.equal(idle('where', 'pageLocks', 'getpages'), 'CANCEL');
  t.equal(idle('where', 'uowElapsed', 'idle'), 'CANCEL');
});
