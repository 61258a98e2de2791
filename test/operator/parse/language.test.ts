import fc from 'fast-check';
import t from 'tap';
import { readBatch } from '../../../src/operator/parse/batch.js';
import { parseCommand } from '../../../src/operator/parse/command.js';
import { CommandError } from '../../../src/operator/parse/operands.js';
import { VERB_NAMES } from '../../../src/operator/parse/verbs.js';

t.test('every command answers to its first three letters, in any case', async (t) => {
  const operands = {
    CANCEL: 'SSID(A) TOKEN(1)',
    SNOOZE: 'POLICY(P) FOR(5m) REASON(x)',
    UNSNOOZE: 'POLICY(P)',
    DSN: 'SSID(A) -DIS DDF',
  };
  for (const verb of VERB_NAMES) {
    t.equal(parseCommand(`${verb.slice(0, 3).toLowerCase()} ${operands[verb] ?? ''}`).verb, verb);
  }
  const actions = { '': 'CANCEL', DUMP: 'DUMP', TCPIP: 'VTAM', VTAM: 'VTAM', FORCE: 'FORCE', KILL: 'KILL' };
  for (const [keyword, action] of Object.entries(actions)) {
    t.equal(parseCommand(`CAN SSID(A) TOKEN(1) ${keyword}`).action, action);
  }
  t.has(parseCommand('dsn ssid(a,b,a)  -DIS  THD(*)'), { ssids: ['A', 'B'], db2Command: 'DIS THD(*)' });
});

t.test('a slip is an error with its column, never an operand that is dropped', async (t) => {
  const slips = [
    ['', 1, /empty/],
    ['DISPLY', 1, /did you mean DISPLAY/],
    ['ST', 1, /unknown command/],
    ['FORCE', 1, /CANCEL \.\.\. FORCE/],
    ['STOP NOW', 6, /STOP takes no NOW/],
    ['PAUSE SSID(A)', 7, /PAUSE takes no SSID/],
    ['CAN SSID(A) PLN(X)', 13, /did you mean PLAN/],
    ['CAN SSID(A) PLAN(X) PLAN(Y)', 21, /given twice/],
    ['CAN SSID(A) AUTH(X) AUTHID(Y)', 21, /given twice/],
    ['CAN SSID(A) PLAN(X) AUTH()', 21, /needs a value/],
    ['CAN SSID(A) PLAN(X) AUTH', 21, /needs a value/],
    ['CAN SSID(A) PLAN(X) AUTH=Y', 25, /unexpected/],
    ['CAN SSID(A) PLAN(X) /* AUTH(Y)', 21, /never closed/],
    ['CAN SSID(A) PLAN(X) /* a AUTH(Y) /* b */', 21, /another/],
    ['CAN SSID(A) PLAN(X)\nAUTH(Y)', 20, /one line/],
    ['CAN SSID(A) PLAN(X', 17, /never closed/],
    ['CAN SSID(A) PLAN(X) FORCE(NO)', 21, /takes no value/],
    ['CAN SSID(A) PLAN(X) VTAM FORCE', 26, /do not go together/],
    ['CAN SSID(A) PLAN(HR*)', 18, /did you mean HR%/],
    ['CAN SSID(A) PLAN(A B)', 18, /commas/],
    ['CAN SSID(A%) PLAN(X)', 10, /in full/],
    ['CAN SSID(A) ACE(0870%)', 17, /wild card/],
    ['CAN SSID(A) ASID(01_A)', 18, /wild card/],
    ['CAN SSID(A) UNIQ(AB%)', 18, /wild card/],
    ['CAN SSID(A) TOKEN(1,2x)', 21, /decimal/],
    ['CAN SSID(A) LUWID(NET.LU)', 19, /network\.luname/],
    ['CAN SSID(A) TSNAME(T) LOCKS', 13, /needs DBNAME/],
    ['CAN SSID(A) TOKEN(1) LIMIT(1001)', 28, /1 to 1,000/],
    ['CAN PLAN(X)', 1, /needs SSID/],
    ['DIS TYPE(INACTIV)', 10, /did you mean INACTIVE/],
    ['XLOCK LOCKS(S)', 7, /takes no LOCKS/],
    ['SNO POLICY(P) SSID(A) FOR(5m) REASON(x)', 15, /does not go with POLICY/],
    ['SNO POLICY(P) REASON(x)', 1, /needs FOR/],
    ['SNO POLICY(P) FOR(5m)', 1, /needs REASON/],
    ['SNO POLICY(P) FOR(721h) REASON(x)', 19, /720h/],
    ['DSN -DIS THD(*)', 1, /write DSN SSID/],
    ['DSN SSID(A) --CANCEL THREAD(1)', 13, /write a Db2 command/],
    ['DSN SSID(A) -can thd(1)', 13, /use CANCEL/],
    ['DSN SSID(A) -TERM UTIL(*)', 13, /use CANCEL/],
    [`DIS PLAN(${'A'.repeat(9000)})`, 8192, /at most/],
  ];
  for (const [text, column, message] of slips) {
    t.throws(() => parseCommand(text), { column, message }, text.slice(0, 50));
  }
  for (const vague of ['', 'FORCE', 'PLAN(%)', 'PLAN(A,%)', 'PLAN(\\HR)', 'TYPE(ALL)', 'LOCKS(X)', 'TBNAME(%.%)']) {
    t.throws(() => parseCommand(`CANCEL SSID(A) ${vague}`), /says which thread/, `a CANCEL with only "${vague}"`);
  }
});

t.test('each qualifier looks at its own field', async (t) => {
  const thread = {
    ...{ token: 7, uniqueness: 'AB034568A188', ace: '08704808', asid: '012A', networkId: 'NET', luName: 'LU1' },
    ...{ plan: 'HRPAY   ', authid: 'HR01', operator: 'SIGNON', connection: 'BATCH', correlation: 'Job(1)' },
    ...{ location: 'PARIS', jobname: 'PAYJOB', program: 'PGM1', collection: 'COLL', workstation: 'pc1' },
    connectionType: 'TSO',
    commits: 26,
    locks: [
      { database: 'HRDB', space: 'EMPTS', table: 'PAYROLL.EMP', mode: 'X' },
      { database: 'REFDB', space: 'public', table: 'codes', mode: 'AccessShareLock' },
    ],
  };
  const pairs = [
    ['TOKEN(6,7)', 'TOKEN(70)'],
    ['UNIQUENESS(ab034568a188)', 'UNIQ(AB034568A18_)'],
    ['ACE(8704808)', 'ACE(08704800)'],
    ['ASID(12a)', 'ASID(012B)'],
    ['LUWID(7)', 'LUWI(8)'],
    ['LUWID(NET.LU1.AB034568A188)', 'LUWID(NET.LU2.AB034568A188)'],
    ['NETID(NET) LUNAME(LU%)', 'NETID(LU1)'],
    ['CCNT(1A)', 'CCNT(26)'],
    ['PLAN(hrpay)', 'PLAN(HR)'],
    ['PLAN(HR_AY)', 'PLAN(HR_AY) MASKS(NO)'],
    ['AUTH(\\OPS,DBA)', 'AUTH(\\HR%)'],
    ['OPID(SIGNON)', 'OPID(HR01)'],
    ['CONN(BATCH)', 'CONN(TSO)'],
    ["CORR('Job(1)')", 'CORR(JOB%)'],
    ['LOCN(PARIS) JOBNAME(PAY%) PROGRAM(PGM1) COLLECTION(COLL) WORKSTATION(pc1)', 'LOCN(PARIS) JOBNAME(X)'],
    ['CONNECTION_TYPE(TSOBATCH)', 'CONNECTION_TYPE(CICS)'],
    ['TYPE(*)', 'TYPE(INA)'],
    ['LOCKS(X) DBNAME(HRDB) TSNAME(EMPTS)', 'LOCKS(X) DBNAME(REFDB)'],
    ['LOCKS TBNAME(PAYROLL.EMP)', 'TBNAME(HRDB.EMP)'],
    ['LOCKS(IS) TBNAME(public.codes)', 'TBNAME(REF%)'],
  ];
  const matches = (qualifiers, it) => parseCommand(`DISPLAY ${qualifiers}`).filter.matches(it);
  for (const [fitting, other] of pairs) {
    t.strictSame([matches(fitting, thread), matches(other, thread)], [true, false], `${fitting}, not ${other}`);
    if (!/^(TOKEN|TYPE|LUWID\(7)/.test(fitting)) t.notOk(matches(fitting, { token: 7 }), 'nor an unknown value');
  }
});

t.test('any text is a command or a CommandError', async (t) => {
  const bits = ['CAN ', 'DSN ', 'HELP ', 'SSID(A)', 'PLAN', 'TOKEN', 'FOR', '(', ')', "'", ',', '%', '\\', '-', '/*'];
  const text = fc.array(fc.oneof(fc.constantFrom(...bits), fc.string({ unit: 'binary', maxLength: 3 })));
  const property = fc.property(text, (parts) => {
    try {
      parseCommand(parts.join(''));
    } catch (error) {
      if (!(error instanceof CommandError) || /\p{Cc}/u.test(error.message)) throw error;
    }
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 6, numRuns: 3000 }));
});

t.test('a batch has comments, continuations and CANCEL_MULTIPLE statements', async (t) => {
  const batch = [
    '* STOP',
    "DIS CORR('/* kept */') /* STOP",
    'STOP */',
    'CANCEL_MULTIPLE',
    'CAN SSID(A) -',
    '* in between',
    '  PLAN(A,',
    '    B) + /* why */',
    '  AUTH(C)',
    'cancel_multiple(no)',
    'DSN SSID(A) -DIS THD(*)',
    '//',
  ];
  const commands = readBatch('b', Buffer.from(batch.join('\r\n')));
  t.strictSame(
    commands.map(({ text, line, cancelMultiple }) => [text.replace(/ +/g, ' '), line, cancelMultiple]),
    [
      ["DIS CORR('/* kept */')", 2, false],
      ['CAN SSID(A) PLAN(A, B) AUTH(C)', 5, true],
      ['DSN SSID(A) -DIS THD(*)', 11, false],
    ],
  );
  const faults = [
    ['CAN SSID(A) PLAN(X)\n  AUTH(Y)', /^b:2:3: error: unknown command AUTH/],
    ['STATUS\nCAN SSID(A) -\n  PLN(X)\nFOO', /^b:3:3: error: .*PLAN\?\nb:4:1: /],
    ['CAN SSID(A) PLAN(X) -\n', /^b:1:1: error: this command is continued/],
    ['CAN SSID(A) PLAN(X) /* a\nSTATUS', /^b:1:21: error: this comment is never closed/],
    ['CANCEL_MULTIPLE(MAYBE)\nSTATUS', /^b:1:17: /],
    ['CANCEL_MULTIPLE SSID(A)\nSTATUS', /takes no SSID/],
    ['* nothing', /holds no command/],
    ['STATUS -\n'.repeat(100_000) + 'X', /at most 8192/],
    ['STATUS\n'.repeat(200_000), /at most 1 MiB/],
  ];
  for (const [text, message] of faults) t.throws(() => readBatch('b', text), { message }, String(message));
});
