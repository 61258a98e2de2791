import t from 'tap';
import { compilePolicy } from '../../src/policy/compile.js';
import { auditReport, parsePeriod } from '../../src/report/audit-report.js';
import { REPORT_FORMATS } from '../../src/report/formats.js';
import { onBothDatabases, rowAt, START } from '../store/stores.js';

const HOUR = 3600;
const OLD = `LIMIT POLICY_ID(CPU) MAX_CPU(10s) ACTION(WARNING,CANCEL,FORCE)
LIMIT POLICY_ID(PAGES) MAX_GETPAGES(1000) ACTION(WARNING)
LIMIT POLICY_ID(BIG) MAX_SQL(1000) ACTION(WARNING,CANCEL)
LIMIT POLICY_ID(IDLE) MAX_ELAPSED(100s) ACTION(CANCEL)
LIMIT POLICY_ID(QUIET) MAX_SRB(100s) ACTION(WARNING) AUDIT(NO)`;
const NEW = `${OLD}\nLIMIT POLICY_ID(LATE) MAX_IO_WAIT(100s) ACTION(WARNING)`;

function refresh(store, seconds, text, action_status = 'Successful') {
  const { hash, file } = compilePolicy(text, 'site.rules').ruleset;
  const row = rowAt(seconds, { action_taken: 'Refresh', action_status, ruleset_hash: hash, policy_id: 'MANUAL' });
  return store.commit({ ssid: '*', rows: [row], ruleset: { hash, file, text } });
}

const step = (seconds, uniqueness, plan, policy, words, method = '') => {
  const [action_taken, action_status] = words.split(' ');
  const names = { thread_token: 7, uniqueness_value: uniqueness, plan_name: plan, policy_id: policy };
  return rowAt(seconds, { ...names, action_taken, action_status, action_method: method });
};

const hours = (from, to) => ({ since: START + from * HOUR * 1000, until: START + to * HOUR * 1000 });

await onBothDatabases(t, (t, { fresh }) => {
  t.test('each step is counted once, and each thread once however its token is reused', async (t) => {
    const store = await fresh(t);
    await refresh(store, -HOUR, OLD);
    await refresh(store, HOUR, NEW);
    await refresh(store, 2 * HOUR, 'LIMIT POLICY_ID(REFUSED) MAX_CPU(1s) ACTION(CANCEL)', 'Failed');
    const tooMany = (rows) => `Held: up to ${rows} rows to roll back, over the ROLLBACK_LIMIT of 10`;
    const rows = [
      step(0, 'EARLY', 'HR', 'IDLE', 'Cancel Pending'),
      step(900, 'A', 'HR', 'CPU', 'Warn Successful'),
      step(HOUR, 'A', 'HR', 'CPU', 'Cancel Pending'),
      step(HOUR + 1, 'A', 'HR', 'CPU', 'Cancel Overdue'),
      step(HOUR + 2, 'A', 'HR', 'CPU', 'Force Pending'),
      step(HOUR + 3, 'A', 'HR', 'CPU', 'Force Successful'),
      step(2 * HOUR, 'B', 'HR', 'PAGES', 'Warn Successful'),
      step(2 * HOUR + 1, 'B', 'HR', 'PAGES', 'Warn Reset'),
      step(3 * HOUR, 'C', 'PAY', 'BIG', 'Warn Successful'),
      step(3 * HOUR, 'C', 'PAY', 'BIG', 'Cancel Suppressed', tooMany('1,200')),
      step(4 * HOUR, 'D', null, 'BIG', 'Cancel Suppressed', tooMany('50')),
      step(48 * HOUR, 'LATE', 'HR', 'IDLE', 'Cancel Pending'),
    ];
    await store.commit({ ssid: 'DB2A', rows });
    const report = await auditReport(store, hours(0.25, 48));

    t.strictSame(report.totals, { warning: 3, termination: 2, held: 2, other: 0, trouble: 1 });
    t.match(report, { subsystems: ['DB2A'], bucketSeconds: HOUR, caveats: { length: 0 }, overTime: { length: 48 } });
    t.match(report.overTime, [
      { at: '2026-03-02T09:00:00.000Z', warning: 1, termination: 0 },
      { at: '2026-03-02T10:00:00.000Z', warning: 0, termination: 2 },
    ]);
    t.strictSame(
      report.offenders.map(({ plan, threads, terminated }) => [plan, threads, terminated]),
      [
        ['HR', 2, 1],
        [null, 1, 0],
        ['PAY', 1, 0],
      ],
    );
    t.strictSame(report.neverFired, [
      { policyId: 'IDLE', line: 4, note: '' },
      { policyId: 'QUIET', line: 5, note: 'It has AUDIT(NO), so it may have warned.' },
      { policyId: 'LATE', line: 6, note: 'It was added during the period.' },
    ]);
    t.strictSame(report.onlyWarned, [
      { policyId: 'PAGES', line: 2, note: 'Warning is its only action.' },
      { policyId: 'BIG', line: 3, note: 'Further steps were held.' },
    ]);
    const why = 'too many rows to roll back, over the ROLLBACK_LIMIT of 10';
    t.strictSame(report.held, [{ policyId: 'BIG', action: 'Cancel', why, steps: 2 }]);
    t.match(REPORT_FORMATS.text.write(report), /Repeat offenders\n.*\n {2}HR +- +- +2 +1 +2026-03-02 11:00:00\n/);

    const earlier = await auditReport(store, hours(-2, 0.5));
    t.strictSame(
      earlier.neverFired.map(({ policyId }) => policyId),
      ['PAGES', 'BIG', 'QUIET'],
      'a past period is judged by the rules of its time',
    );
    t.strictSame(earlier.caveats, ['The audit trail goes back only to 2026-03-02 08:00:00.']);
  });

  t.test('an empty store gives a report that says so, over any span', async (t) => {
    const report = await auditReport(await fresh(t), parsePeriod({ since: '0001-01-01' }));
    t.match(report, { rules: null, caveats: [/is empty/, /no rules/] });
    t.ok(report.overTime.length < 64);
    t.notMatch(REPORT_FORMATS.html.write(report), /NaN|undefined|Infinity/);
  });

  t.test('names stay text, and a row from a clock that is ahead is counted', async (t) => {
    const store = await fresh(t);
    const name = '</svg><script>"\u001b[2J\u202e';
    const ahead = (Date.now() - START) / 1000 + HOUR;
    await store.commit({ ssid: 'DB2A', rows: [step(ahead, 'A', name, name, 'Cancel Suppressed', name)] });
    const report = await auditReport(store, parsePeriod({}));
    const html = REPORT_FORMATS.html.write(report);
    t.match(html, '&#60;/svg&#62;&#60;script&#62;&#34; [2J');
    t.notMatch(html, '<script');
    for (const control of ['\u001b', '\u202e']) t.notMatch(html + REPORT_FORMATS.text.write(report), control);
  });
});

t.test('a period must be readable, and start before it ends', async (t) => {
  t.throws(() => parsePeriod({ since: 'a month' }), /since: "a month" is not an instant/);
  t.throws(() => parsePeriod({ since: '1d', until: '2d' }), /since: .* is not before the end/);
  t.strictSame(parsePeriod({ until: '2026-03-31' }), { since: Date.UTC(2026, 2, 1), until: Date.UTC(2026, 2, 31) });
});
