import fc from 'fast-check';
import t from 'tap';
import { terminates } from '../../../src/thread/actions.js';
import { timeline } from '../../support/timeline.js';
import { histories, monitors, statements } from '../../support/worlds.js';

// The promise of docs/enforcement.md: a thread that a protection spares stays spared when its rows have gaps, and when
// the daemon restarts. The limits: a thread's first row is sound, and a transient field is sound in one of any four.

const pick = (...values) => fc.constantFrom(...values);

/** Each is a protection, and what makes a thread match it. */
const PROTECTIONS = [
  ['EXCLUDE PID(X) AUTHID(BOSS)', { authid: 'BOSS' }],
  ['EXCLUDE PID(X) PLAN(VIT%) LOCATION(HQ)', { plan: 'VITAL', location: 'HQ' }],
  ['EXCLUDE PID(X) PROGRAM(GLPOST) JOBNAME(J9)', { program: 'GLPOST', jobname: 'J9' }],
  ['EXCLUDE PID(X) TRANSACTION(PAY1)', { connectionType: 'CICS', correlation: 'ENTRPAY1' }],
  ['EXCLUDE PID(X) CONNECTION_TYPE(TSOFORE)', { connectionType: 'TSO', connection: 'TSO' }],
  [
    'EXCLUDE PID(X) CLIENT_APPLICATION(payroll) COLLECTION(\\TEST)',
    { clientApplication: 'payroll', collection: 'PROD' },
  ],
  ['GROUP NAME(DBAS) AUTHID(BOSS)\nEXCLUDE PID(X) GROUPID(DBAS)', { authid: 'BOSS' }],
  ['NO_ACTION STORED_PROCEDURE(CLOSE) ACTION_SUPPRESSED(ANY)', { storedProcedure: 'CLOSE' }],
  ['NO_ACTION ACCOUNT_SUBSTRING1(D7) ACCOUNT_START1(3) ACTION_SUPPRESSED(ANY)', { accounting: 'XXD7' }],
  ['EXCLUDE PID(X) WHERE(COM) AUTHID(BOSS)', { where: 'COM', authid: 'BOSS' }],
  ['NO_ACTION STATUS(S%) ACTION_SUPPRESSED(ANY)', { status: 'SP' }],
  ['EXCLUDE PID(X) LOCKED(PAYDB.%) DATES(1,2,3)', { locks: [{ database: 'PAYDB', space: 'TS1' }] }],
  ['NO_ACTION LOCKED(\\SCRATCH) ACTION_SUPPRESSED(ANY)', { locks: [{ table: 'ORDERS' }] }],
  ['MONITOR MONITOR_PLAN(WATCH)', { plan: 'WATCH' }],
  ['', { jobname: 'DB2AMSTR' }],
  ['', { protected: true }],
  ['', { status: 'DA' }],
  ['', { parentToken: 99 }],
  ['snooze', {}],
];
const MORE_LIMITS = ['MAX_THREADS(0) PER(AUTHID)', 'MAX_RATIO(CPU,COMMIT,1)'].map(
  (it) => `LIMIT PID(M) ${it} ACTION(CANCEL)`,
);
const TRANSIENT = ['program', 'collection', 'storedProcedure', 'status', 'protected', 'where', 'locks'];
const NOT_TEXT = ['connectionType', 'protected', 'parentToken', 'where'];

const DAMAGE = {
  drop: () => undefined,
  blank: (text) => ' '.repeat(text.length),
  pad: (text) => `  ${text} `,
  garble: (text) => `\uFFFD${text.slice(1)}`,
  unknown: () => undefined,
};
const fault = fc.record({
  restart: pick(false, false, true),
  damage: fc.array(pick(undefined, ...Object.keys(DAMAGE)), { minLength: 4, maxLength: 4 }),
});

function damagedLocks(locks, kind) {
  if (kind === 'drop') return undefined;
  if (kind === 'unknown') return [];
  return locks.map((lock) =>
    Object.fromEntries(Object.entries(lock).map(([part, name]) => [part, DAMAGE[kind](name)])),
  );
}

function damaged(row, fields, kinds, index) {
  const result = { ...row, unknown: [] };
  fields.forEach((field, i) => {
    const kind = kinds[i % kinds.length];
    if (!kind || row[field] === undefined || (TRANSIENT.includes(field) && index % 4 === 0)) return;
    if (field === 'locks') result.locks = damagedLocks(row.locks, kind);
    else result[field] = NOT_TEXT.includes(field) ? undefined : DAMAGE[kind](row[field]);
    if (kind === 'unknown') result.unknown.push(field);
  });
  return JSON.parse(JSON.stringify(result));
}

/** Whether token 1's thread is ended or quiesced. It lives through the whole history, and keeps its names. */
function isHarmed(policy, history, fields, { faults = [], snoozed, hasUniqueness }) {
  const run = timeline(policy);
  const names = { plan: 'HRPAY', authid: 'ANN', jobname: 'J1', connectionType: 'TSO', asid: 'FFF', ...fields };
  const uniqueness = hasUniqueness ? 'MINE' : undefined;
  return history.some((snapshot, index) => {
    const { restart, damage = [] } = (index && faults[index]) || {};
    const threads = snapshot.threads.filter(({ token }) => token !== 1);
    const row = { ...snapshot.threads.find(({ token }) => token === 1), token: 1, uniqueness, ...names };
    const toDamage = [...new Set([...Object.keys(fields), 'uniqueness', 'authid', 'plan'])];
    threads.push(damaged(row, toDamage, damage, index));
    if (restart) run.restart();
    const key = hasUniqueness ? '1/MINE' : '1["ANN","HRPAY",null]';
    const { decisions } = run.engine.decide(
      { ...snapshot, threads },
      { snoozedThreads: new Set(snoozed ? [key] : []) },
    );
    return decisions.some(
      ({ thread, action, status }) =>
        thread.token === 1 && status !== 'Suppressed' && (terminates(action) || action === 'QUIESCE'),
    );
  });
}

t.test('no gap, padding, garbling or restart lets a protected thread be ended', async (t) => {
  const spared = new Map();
  const faultLists = fc.array(fault, { minLength: 14, maxLength: 14 });
  const property = fc.property(
    ...[monitors, statements, histories, pick(...PROTECTIONS), faultLists, fc.boolean(), pick('', ...MORE_LIMITS)],
    (monitor, limits, history, protection, faults, hasUniqueness, more) => {
      const [statement, fields] = protection;
      const snoozed = statement === 'snooze';
      const policy = `${monitor} ${limits} ${more}\n${snoozed ? '' : statement}`;
      if (isHarmed(policy, history, {}, { hasUniqueness })) spared.set(protection, true);
      return !isHarmed(policy, history, fields, { faults, snoozed, hasUniqueness });
    },
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 20260302, numRuns: 900, includeErrorInReport: true }));
  t.equal(spared.size, PROTECTIONS.length, 'each protection spared a thread that would have been ended without it');
});
