import { join } from 'node:path';
import t from 'tap';
import { checkAgainstZparms } from '../../src/policy/zparms/check.js';
import { readZparms } from '../../src/policy/zparms/read.js';
import { loadConfig } from '../../src/config/config.js';
import { examine } from '../../src/daemon/doctor.js';
import { startDaemon } from '../support/daemon.js';
import { ebcdic } from '../support/policy-files.js';
import { runProgram } from '../support/program.js';
import { rulesetOf } from '../support/timeline.js';

const continued = (text) => `${text.padEnd(71)}X`;
const more = (text) => ' '.repeat(15) + text;
const JOB = [
  '//ZPARM    JOB CLASS=A',
  "//ASM      EXEC PGM=ASMA90,PARM='OBJECT,NUMLKUS=1'",
  '//SYSIN    DD *',
  '*   DSN6SPRM   NUMLKUS=2',
  continued("    DSN6SPRM   RESTART,ALL,TITLE='A B,NUMLKUS=3',"),
  continued(more('IRLMRWT=45,     WAS IRLMRWT=60')),
  continued(
    more(
      'NUMLKUS=20000'
        .slice(0, 11)
        .padStart(56, 'A=1,')
        .replace(/.(?=NUML)/, ','),
    ),
  ),
  continued(more('00          A REMARK THAT GOES ON:')),
  more('IRLMRWT=5'),
  continued('SYSP DSN6SYSP  ACCUMACC=NO,SMFACCT=(1,2),CTHREAD=,'),
  more('URLGWTH=10K,MAXDBAT=300'),
  '    DSN6FAC    CMTSTAT=ACTIVE',
  '    END',
  '/*',
];
const READ = { IRLMRWT: 45, NUMLKUS: 20000, ACCUMACC: 0, URLGWTH: 10240, MAXDBAT: 300, CMTSTAT: 'ACTIVE' };

t.test('parameters are read from macro calls, and not from JCL, comments, remarks or quotes', async (t) => {
  const numbered = JOB.map((line, index) => line.padEnd(72) + String(index * 10).padStart(8, '0'));
  for (const input of [JOB.join('\n'), numbered.join('\r\n'), ebcdic(JOB.join('\n'), '037')]) {
    t.strictSame(readZparms(input, 'z'), READ);
  }
  t.strictSame(readZparms(' DSN6FAC IDTHTOIN=9, X\n CMTSTAT=ACTIVE', 'z'), { IDTHTOIN: 9, CMTSTAT: 'ACTIVE' });
  t.strictSame(readZparms('# ours\nidthtoin = 120\nCTHREAD=7,MAXDBAT=8\nOTHER=x', 'z'), {
    IDTHTOIN: 120,
    CTHREAD: 7,
    MAXDBAT: 8,
  });
});

t.test('a file that cannot be trusted is refused, with the place and the cause', async (t) => {
  t.throws(() => readZparms('LIMIT PID(P)', 'z'), /z: no subsystem parameter/);
  t.throws(() => readZparms('\nIRLMRWT=&WAIT', 'z'), /z:2: IRLMRWT=&WAIT is not a whole number/);
  t.throws(() => readZparms('IRLMRWT=1\nIRLMRWT=2', 'z'), /z:2: IRLMRWT=2 differs/);
  t.throws(() => readZparms('A=1\n'.repeat(300_000), 'z'), /over the limit/);
});

t.test('each parameter draws a warning just past its bound, and none at it', async (t) => {
  const END = 'ACTION(CANCEL)';
  /** The parameters, a LIMIT that they defeat, and some that they do not. */
  const cases = [
    ['IDTHTOIN=60', 'CONNECTION_TYPE(DRDA) UOW_IDLE(181)', 'CONNECTION_TYPE(DRDA) UOW_IDLE(180)', 'UOW_IDLE(999)'],
    ['IDTHTOIN=60', 'CONNECTION(SERVER) UOW_IDLE(181)', 'CONNECTION_TYPE(DRDA,CICS) UOW_IDLE(999)'],
    ['IDTHTOIN=60', 'PLAN(distserv) UOW_IDLE(181)', 'PLAN(DISTSERV,HR) UOW_IDLE(999)'],
    ['IRLMRWT=60', `MAX_WAITERS(1) SUSTAIN(3) ${END}`, `MAX_WAITERS(1) SUSTAIN(2) ${END}`, 'MAX_WAITERS(1) SUSTAIN(9)'],
    ['IRLMRWT=1259', 'MAX_WAITERS(1) ACTION(WARN,CANCEL)', 'MAX_CPU(1) ACTION(WARN,CANCEL)'],
    ['NUMLKUS=100', 'UOW_PAGE_LOCKS(100)', 'UOW_PAGE_LOCKS(99)'],
    ['CTHREAD=5\nMAXDBAT=7', 'MAX_THREADS(12)', 'MAX_THREADS(11)'],
    ['CMTSTAT=ACTIVE', `MAX_CPU(1) ${END}`, 'MAX_CPU(1)', `UOW_CPU(1) ${END}`, `MAX_WAITERS(1) ${END}`],
    [
      'CMTSTAT=ACTIVE',
      `PLAN(A) MAX_CPU(1) ${END}`,
      `TRANSACTION(A) MAX_CPU(1) ${END}`,
      `LOGIC(AND) MAX_CPU(1) UOW_CPU(1) ${END}`,
    ],
    ['CMTSTAT=ACTIVE', `MAX_SQL(1) ${END}`, `MAX_SQL(1) ${END} EXCLUDE PID(X) CONNECTION_TYPE(DRDA)`],
    ['URLGWTH=0', 'UOW_LOG_RECORDS(1)', 'UOW_LOG_BYTES(1)'],
  ];
  const check = (zparms, operands, scope) =>
    checkAgainstZparms(rulesetOf(`\nLIMIT PID(P) ${operands}`), readZparms(zparms, 'z'), scope);
  for (const [zparms, defeated, ...sound] of cases) {
    t.match(check(zparms, defeated), {
      length: 1,
      0: { line: 2, severity: 'warning', message: zparms.split('\n')[0] },
    });
    t.strictSame(
      sound.flatMap((operands) => check(zparms, operands)),
      [],
      zparms,
    );
    t.strictSame(check('IDTHTOIN=0\nNUMLKUS=0\nCTHREAD=1\nCMTSTAT=INACTIVE\nURLGWTH=1K', defeated), []);
    t.strictSame(check(zparms, `SSID(DB2B) ${defeated}`, { ssid: 'DB2A' }), []);
  }
  t.strictSame(check('URLGWTH=0', 'UOW_LOG_RECORDS(1)', { countsLogRecords: true }), []);
});

t.test('check, doctor and a refresh all report them', async (t) => {
  const daemon = await startDaemon(t, {
    policy: 'LIMIT PID(P) MAX_PAGE_LOCKS(500)',
    files: { 'zparms.txt': 'NUMLKUS=1000' },
    config: { sources: [{ type: 'push', ssid: 'DB2A', zparms: 'zparms.txt' }] },
  });
  const warnings = async () => (await daemon.post('/api/v1/rule-refresh', {})).body.warnings;
  const findings = async () => (await examine(loadConfig(daemon.configFile))).filter(({ result }) => result !== 'ok');
  t.strictSame(await warnings(), []);

  daemon.write('zparms.txt', 'NUMLKUS=500');
  t.match(await warnings(), [/^policy.rules:1: LIMIT P on DB2A: .*NUMLKUS=500/]);
  t.match(await findings(), [{ result: 'warning', detail: /NUMLKUS=500/ }]);
  const [policy, zparms] = ['policy.rules', 'zparms.txt'].map((name) => join(daemon.folder, name));
  t.match(await runProgram(['check', '--zparms', zparms, policy]), {
    code: 0,
    stderr: /rules:1:1: warning: .*NUMLKUS=500/,
  });

  daemon.write('zparms.txt', 'NUMLKUS=many');
  t.match(await warnings(), [/not checked against zparms: .*zparms.txt:1/]);
  t.match(await findings(), [{ result: 'failed', detail: /zparms.txt:1/ }]);
});
