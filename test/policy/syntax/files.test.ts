import fc from 'fast-check';
import iconv from 'iconv-lite';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import Schema from 'typebox/schema';
import { parse } from 'yaml';
import { compilePolicy, MAX_POLICY_BYTES } from '../../../src/policy/compile.js';
import { convertPolicy } from '../../../src/policy/convert/convert.js';
import { formatDiagnostic } from '../../../src/policy/diagnostic.js';
import { OPERANDS, THRESHOLDS } from '../../../src/policy/operands.js';
import { quoted } from '../../../src/policy/values/value-syntax.js';
import { policySchema } from '../../../src/policy/syntax/yaml-schema.js';
import { eachLine, ebcdic, LONG_ID, meaning, numbered, records, SAMPLE, TABLES } from '../../support/policy-files.js';
import { folderWith, ROOT, runProgram } from '../../support/program.js';
import { rulesetOf, timeline } from '../../support/timeline.js';

t.test('a policy gives the same rules however it was saved', async (t) => {
  const crlf = SAMPLE.replaceAll('\n', '\r\n');
  const forms = {
    'UTF-8': Buffer.from(SAMPLE),
    'UTF-8 with a mark': Buffer.from(`\uFEFF${SAMPLE}`),
    'text with a mark': `\uFEFF${SAMPLE}`,
    'UTF-16LE': iconv.encode(crlf, 'utf-16le'),
    'UTF-16BE': iconv.encode(SAMPLE, 'utf-16be'),
    'UTF-16LE with a mark': iconv.encode(crlf, 'utf-16le', { addBOM: true }),
    'UTF-16BE with a mark': iconv.encode(SAMPLE, 'utf-16be', { addBOM: true }),
    'Windows-1252': iconv.encode(crlf, 'windows-1252'),
    CR: SAMPLE.replaceAll('\n', '\r'),
    NEL: SAMPLE.replaceAll('\n', '\u0085'),
    'no last line end': SAMPLE.trimEnd(),
    'Ctrl-Z': `${crlf}\x1a`,
    'closing JCL': `${SAMPLE}/*\n//\n`,
    'sequence numbers': numbered(SAMPLE),
    'named sequence numbers': numbered(SAMPLE, 'TTS'),
    'sequence numbers on some lines': eachLine(SAMPLE, (line, i) => (i % 2 ? numbered(line) : line)),
    'sequence numbers, JCL and Ctrl-Z': `${numbered(`${SAMPLE}/*`)}\r\n\x1a`,
    'bare records': records(SAMPLE),
    'EBCDIC 037': ebcdic(SAMPLE, 37),
    'EBCDIC 037 with NL': ebcdic(SAMPLE, 37, 0x15),
    'EBCDIC 1047': ebcdic(SAMPLE, 1047, 0x15),
    'EBCDIC 037 records': ebcdic(records(SAMPLE), 37),
    'EBCDIC 1047 numbered records': ebcdic(records(numbered(`${SAMPLE}//`)), 1047),
  };
  const clean = rulesetOf(SAMPLE);
  for (const [name, form] of Object.entries(forms)) {
    const { ruleset, diagnostics } = compilePolicy(form, 'p');
    t.strictSame([diagnostics, ruleset?.text, ruleset?.hash], [[], SAMPLE, clean.hash], name);
  }
  t.strictSame(
    meaning(rulesetOf(SAMPLE.replaceAll(') ', ')\t').replaceAll('\n  ', '\n\u00a0'))),
    meaning(clean),
    'tabs',
  );
  for (const page of [37, 1047]) {
    const [limit] = rulesetOf(ebcdic(records('LIMIT PID(P) PLAN(¬A) MAX_CPU(1)'), page)).limits;
    t.equal(limit.selectors[0].text, 'PLAN(\\A)', `the not sign alone tells page ${page}`);
  }
});

t.test('text in columns 73 to 80 that is no sequence number stays', async (t) => {
  const line = `${'LIMIT PID(P) MAX_CPU(1) AUTHID(A,'.padEnd(72)}USER0001`;
  t.equal(rulesetOf(`${line}\n)`).limits[0].selectors[0].text, 'AUTHID(A,USER0001)');
  const long = `${'LIMIT PID(P)'.padEnd(66)}MAX_SQL(10000000)`.padEnd(160);
  t.equal(rulesetOf(long).limits[0].thresholds[0].limit, 1e7, 'one line of 160 is not two records');
});

const converted = (to, ...texts) => {
  const { text, diagnostics } = convertPolicy(
    texts.map((bytes, i) => ({ file: `in${i}`, bytes })),
    to,
  );
  if (text === undefined) throw new Error(diagnostics.map(formatDiagnostic).join('\n'));
  return text;
};

t.test('YAML says the same as a control file', async (t) => {
  const yaml = `
- monitor: { interval: 30, idle_thread: true, auto_force: no, cancel_limit: "3,5m" }
- exit: { name: e }
- exclude: { pid: 007, authid: &ids [00123, "a,b", "x y"], plan: '\\HR%, GL%' }
- LIMIT:
    policy_id: P
    authid: *ids
    client_application: java (x86) /* 1
    max_elapsed: 2:30
    start: 22:00
    action: [warning, { pgm: e }, cancel]
- message:
    id: M
    text: |
      one
      two`;
  const rules = `MONITOR INTERVAL(30) IDLE_THREAD(YES) CANCEL_LIMIT(3,300) EXIT NAME(E)
    EXCLUDE PID(007) AUTHID(00123,'a,b','x y') PLAN(\\HR%,GL%)
    LIMIT PID(P) AUTHID(00123,'a,b','x y') CLIENT_APPLICATION('java (x86) /* 1') MAX_ELAPSED(9000) START(22:00)
    ACTION(WARN,PGM(E),CANCEL) MESSAGE ID(M) TEXT(one\n two)`;
  for (const [file, input] of [
    ['p.yaml', yaml],
    ['P.YML', iconv.encode(yaml, 'utf-16')],
    ['<stdin>', yaml],
  ]) {
    t.strictSame(meaning(rulesetOf(input, file)), meaning(rulesetOf(rules)), file);
  }
  t.strictSame(meaning(rulesetOf(converted(undefined, yaml))), meaning(rulesetOf(rules)));
});

const BUNDLED = readdirSync(join(ROOT, 'policies')).filter((name) => name.endsWith('.rules'));
const bundled = (name) => readFileSync(join(ROOT, 'policies', name), 'utf8');

t.test('convert keeps the meaning and the comments, there and back, and its YAML fits the schema', async (t) => {
  for (const original of [SAMPLE, ...BUNDLED.map(bundled)]) {
    const yaml = converted(undefined, original);
    const back = converted(undefined, yaml);
    t.strictSame(meaning(rulesetOf(yaml, 'p.yaml')), meaning(rulesetOf(original)));
    t.strictSame(meaning(rulesetOf(back)), meaning(rulesetOf(original)));
    t.equal(converted('yaml', back), yaml, 'a second trip changes nothing');
    t.ok(Schema.Check(policySchema(), parse(yaml)));
  }
  const yaml = converted('yaml', SAMPLE);
  t.match(
    yaml,
    /^# Café hours\n- monitor:\n[^]*idle_thread: true {2}# on the monitor\n\n# over\n# two lines\n- group:/,
  );
  t.match(yaml, 'cics_ids: [{ terminal: T1, cicsjob: J1 }, { terminal: T2, cicsjob: J2 }]');
  t.equal(rulesetOf(converted('rules', '- limit: # a */ PLAN(X) /* b\n    pid: P')).limits[0].selectors.length, 0);
});

t.test('the schema refuses what an editor should underline', async (t) => {
  const wrong = [
    { pid: 'P', max_cup: 1 },
    { max_cpu: 1 },
    { pid: 'P', max_cpu: 1.5 },
    { pid: 'P', logic: 'xor' },
    { pid: 'P', text: 'x' },
  ];
  for (const limit of wrong) t.notOk(Schema.Check(policySchema(), [{ limit }]), JSON.stringify(limit));
  t.notOk(Schema.Check(policySchema(), [{ monitor: {}, default: {} }]));
});

t.test("a site's assembler tables become statements", async (t) => {
  const policy = 'DEFAULT SSID(X) LIMIT PID(P) GROUPID(OPS) MAX_CPU(1) ACTION(PGM,CALLED)';
  const expected = rulesetOf(`${policy}
    NO_ACTION JOBNAME(SAVE%) ACTION_SUPPRESSED(CANCEL,FORCE)
    NO_ACTION SSID(DBP1) PLAN(P_) PROGRAM(G%) AUTHID(U) CORRELATION(C&D) CONNECTION(CICS%) CONNECTION_TYPE(CICS)
      STORED_PROCEDURE(S) ACTION_SUPPRESSED(ANY)
    NO_ACTION CONNECTION_TYPE(TSOBATCH) ACTION_SUPPRESSED(QUIESCE)
    GROUP NAME(OPS) AUTHID(OP1,OP2%,'${LONG_ID}')
    EXIT NAME(GATE) PLAN(GW%) EXIT NAME(ALWAYS) SSID(%) EXIT NAME(CALLED)`);
  t.strictSame(meaning(rulesetOf(converted(undefined, policy, TABLES))), meaning(expected));
  t.strictSame(meaning(rulesetOf(converted('yaml', ebcdic(records(TABLES), 37), policy), 'p.yaml')), meaning(expected));
  t.match(converted(undefined, TABLES), /^\* the backups\nNO_ACTION\n {2}JOBNAME\(SAVE%\) {2}\/\* keep these \*\//);
  const pasted = 'TTS#TNA PLAN=A, first +\nACTION_SUPPRESSED=ANY second';
  t.match(converted(undefined, pasted), /PLAN\(A\).*\n.*ACTION_SUPPRESSED\(ANY\)/, 'also when the columns are lost');
});

t.test('what convert cannot carry over is an error', async (t) => {
  const any = 'ACTION_SUPPRESSED=ANY';
  const cases = [
    [` TTS#TNA JOBNAM=A,${any}`, /1:10: error: JOBNAM cannot be carried over.*did you mean JOBNAME/],
    [` TTS#TNA ${any}, PLAN=A`, /reads PLAN=A as a remark/],
    [` TTS#TNA ${any} +\n     PLAN=A`, /2:6: error: the assembler reads PLAN=A as a remark/],
    [` TTS#TNA ${any},\n     PLAN=A`, /column 72 does not continue/],
    [` TTS#TNA ${any}, +\n TTS#TNA ${any}`, /the next is a macro of its own/],
    [` TTS#TNA PLAN=&P,${any}`, /assembler variable/],
    [` TTS#TNA PLAN=¬P,${any}`, /not sign/],
    [` TTS#TNA ${any},PLAN=(A,B`, /unbalanced/],
    [` TTS#TNA ${any},PLAN='A`, /never closed/],
    [` TTS#TNA CONTYPE=77,${any}`, /not a connection type/],
    [' TTS#TNA PLAN=A', /needs ACTION_SUPPRESSED/],
    [` TTS#TNA A,${any}`, /KEYWORD=value/],
    [' TTS#TGI AUTHID=A', /needs a label/],
    [` TTS#TNA ${any}\n COPY MORE`, /2:2: error: COPY cannot be carried over/],
    [` TTS#TNAI\n TTS#TNA ${any}`, /cut short/],
    [' TTS#TNAI\n TTS#TNAF', /no entry/],
    [' TTS#TSD OPMODE=WARN', /MONITOR statement/],
    ['LIMIT PID(P) MAX_CUP(1)', /MAX_CPU/],
  ];
  for (const [text, error] of cases) t.throws(() => converted(undefined, text), error, text);
  t.throws(() => converted(undefined, 'MONITOR', 'DEFAULT'), /second policy/);
});

const SEED = { seed: 20260302, numRuns: 1500 };

t.test('no text makes the compiler or convert throw, and what compiles also converts', async (t) => {
  const pieces = [
    ...'(),\'\\¬*%_;:. \n-[]{}#&"!|>=+',
    '/*',
    '*/',
    '0',
    '1.5',
    'A',
    'yes',
    'PGM',
    'LIMIT',
    'constructor',
    '__proto__',
    'TTS#TNA ',
  ];
  const edit = fc.tuple(
    fc.nat(),
    fc.nat(6),
    fc.oneof(
      fc.constantFrom(...pieces),
      fc.constantFrom(...OPERANDS.keys()),
      fc.string({ unit: 'binary', maxLength: 2 }),
    ),
  );
  const originals = [
    [SAMPLE, 'p'],
    [converted('yaml', SAMPLE), 'p.yaml'],
    [TABLES, 'p'],
  ];
  const mutant = fc
    .tuple(fc.constantFrom(...originals), fc.array(edit, { minLength: 1, maxLength: 3 }))
    .map(([[original, file], edits]) => [
      edits.reduce(
        (text, [at, cut, added]) => text.slice(0, at % text.length) + added + text.slice((at % text.length) + cut),
        original,
      ),
      file,
    ]);
  const noise = fc.tuple(
    fc.oneof(
      fc.uint8Array(),
      fc.array(fc.constantFrom(...pieces)).map((all) => all.join('')),
    ),
    fc.constantFrom('p', 'p.yaml'),
  );
  let compiled = 0;
  fc.assert(
    fc.property(fc.oneof({ arbitrary: mutant, weight: 4 }, noise), ([bytes, file]) => {
      const { ruleset, diagnostics } = compilePolicy(bytes, file);
      const { text } = convertPolicy([{ file, bytes }]);
      diagnostics.forEach(formatDiagnostic);
      if (!ruleset) return diagnostics.some(({ severity }) => severity === 'error');
      compiled++;
      return text !== undefined && compilePolicy(ruleset.text, file).ruleset.hash === ruleset.hash;
    }),
    SEED,
  );
  t.ok(compiled > 50, 'some mutants were still policies');
});

t.test('any text survives as a mask or a message in both formats', async (t) => {
  const awkward = fc.string({ unit: fc.constantFrom(...'aZ0 ,()\'"\\¬*/#%_:[{&^;é😀~-'), maxLength: 6 });
  fc.assert(
    fc.property(fc.array(awkward, { minLength: 1, maxLength: 3 }), fc.constantFrom('', '\\'), (masks, sign) => {
      const original = `LIMIT PID(P) CORRELATION(${sign}${masks.map(quoted)}) ACCOUNT_SUBSTRING1(${sign}${quoted(`${masks[0]}.`)})
        MESSAGE ID(M) TEXT(${quoted(masks[0])})`;
      const back = rulesetOf(converted('rules', converted('yaml', original)));
      const [selector] = back.limits[0].selectors;
      return back.messages.get('M') === masks[0] && selector.matches({ token: 1, correlation: masks[0] }) === !sign;
    }),
    { ...SEED, numRuns: 400 },
  );
  t.pass();
});

t.test('the bundled policies compile without a word, and those for production start in warn mode', async (t) => {
  for (const name of BUNDLED) {
    const { ruleset, diagnostics } = compilePolicy(bundled(name), name);
    t.strictSame(diagnostics, [], name);
    if (name !== 'demo.rules') t.equal(ruleset.monitor.mode, 'WARN');
  }
});

t.test('out of warn mode, the starter policy cancels a runaway and none of the work that it protects', async (t) => {
  const run = timeline(bundled('starter.rules').replace(/^ {2}MODE\(WARN\)/m, ''));
  const runaway = { connectionType: 'DRDA', cpu: 9999, commits: 0, rowsUpdated: 0 };
  const kinds = [
    {},
    { plan: 'DSNUTIL' },
    { authid: 'SYSOPR' },
    { plan: 'ASNQC10' },
    { plan: 'KO2PLAN' },
    { authid: 'SYSADM' },
    { rowsUpdated: 5e6 },
  ];
  const threads = Object.fromEntries(kinds.map((kind, i) => [i + 1, { ...runaway, ...kind }]));
  const rows = Array.from({ length: 7 }, (_, minute) => run.wake(60 * minute, threads)).flat();
  t.strictSame(rows.filter((row) => row.includes('Cancel')).sort(), [
    '1 DDF_RUNAWAY Cancel Pending',
    '6 DDF_RUNAWAY Cancel Suppressed',
    '7 DDF_RUNAWAY Cancel Suppressed',
  ]);
});

t.test('the reference page names every operand and measure and no other, and its YAML loads', async (t) => {
  const page = readFileSync(join(ROOT, 'docs/policy.md'), 'utf8');
  const rowsUnder = (heading) =>
    page
      .split(`\n| ${heading} `)
      .slice(1)
      .flatMap((table) => table.split('\n\n')[0].split('\n').slice(2))
      .map((row) => row.split('|').slice(1));
  const names = (cell) => Array.from(cell.matchAll(/`&?([A-Z][A-Z0-9_]+)/g), ([, name]) => name);
  const thresholds = rowsUnder('Measure').flatMap(([measure, scopes]) =>
    names(scopes).map((scope) => scope + names(measure)[0]),
  );
  t.strictSame(thresholds.sort(), [...THRESHOLDS.keys()].sort());
  const operands = new Set([...rowsUnder('Operand'), ...rowsUnder('Selector')].flatMap(([cell]) => names(cell)));
  t.strictSame([...operands, ...thresholds].sort(), [...OPERANDS.keys()].sort());
  t.equal(rulesetOf(/```yaml\n([^`]*)/.exec(page)[1], 'p.yaml').limits[0].exit, 'APPROVED');
});

t.test('check and convert work from the command line', async (t) => {
  const cwd = folderWith(t, {
    'ok.rules': 'LIMIT PID(P) MAX_CPU(1) ACTION(FORCE)',
    'bad.rules': 'LIMIT PID(P) MAX_CUP(1)',
    'na.asm': TABLES,
  });
  const run = (args, input) => runProgram(args.split(' '), { cwd, input });
  t.match(await run('check ok.rules'), {
    code: 0,
    stdout: /LIMIT P \(line 1\)\n[^]*forces at once/,
    stderr: /^ok.rules:1:25: warning/,
  });
  t.match(await run('check bad.rules'), { code: 1, stdout: /^$/, stderr: /^bad.rules:1:14: error/ });
  t.match(await run('check none.rules'), { code: 1, stderr: 'none.rules: no such file' });
  t.match(await run('check -', Buffer.alloc(2 * MAX_POLICY_BYTES, 32)), { code: 1, stderr: /over 16 MiB/ });
  const failed = await run('check bad.rules --json');
  t.match([failed.code, JSON.parse(failed.stdout)], [1, { ok: false, diagnostics: [{ line: 1, column: 14 }] }]);
  const { stdout } = await run('convert ok.rules na.asm --to yaml');
  const { ok, rules } = JSON.parse((await run('check - --json', stdout)).stdout);
  t.strictSame([ok, rules.length], [true, 7]);
  t.match(await run('convert bad.rules'), { code: 1, stdout: /^$/ });
});
