import { execFileSync } from 'node:child_process';
import iconv from 'iconv-lite';
import t from 'tap';
import { compilePolicy } from '../../../src/policy/compile.js';
import { ebcdicPage } from '../../../src/text/code-pages.js';
import { JOB } from '../../support/saved-files.js';

const compile = (input, encoding?) => compilePolicy(input, 'member', { encoding });
const faultsOf = (input, encoding?) => compile(input, encoding).diagnostics.map((it) => `${it.line}: ${it.message}`);
const records = (text) =>
  text
    .trimEnd()
    .split('\n')
    .map((line, at) => line.padEnd(72) + `${at + 1}00`.padStart(8, '0'));
const ALL_BYTES = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
const encoded = (text, page) => Buffer.from([...text].map((it) => ebcdicPage(page).decode(ALL_BYTES).indexOf(it)));

t.test("a job gives its step's statements, under PARMS, then TTSPARMS, then MONITOR", async (t) => {
  for (const saved of [JOB, records(JOB).join('\r\n'), encoded(records(JOB).join(''), 'cp037')]) {
    const { ruleset, diagnostics } = compile(saved);
    t.strictSame(diagnostics, []);
    t.match(ruleset, {
      monitor: { mode: 'WARN', wakeupInterval: 20, pendingInterval: 45 },
      excludes: [{ id: 'PAY' }],
      limits: [{ id: 'CPU', line: 18 }],
    });
    t.equal(compile(ruleset.text).ruleset.monitor.mode, 'WARN', 'the stored text compiles alike');
  }
});

t.test('a quoted parameter goes on in column 16, even inside a word', async (t) => {
  const first = `//             PARMS='${'MODE(WA'.padStart(49)}`;
  const job = JOB.replace(/.*PARMS='MODE\(WARN.*/, `${first}\n//             RN)'`);
  t.equal(compile(job).ruleset.monitor.mode, 'WARN');
});

t.test('a job that does not hold the whole policy is refused', async (t) => {
  for (const [from, to, fault] of [
    [/DD \*\n {2}MODE.*/, 'DD DSN=A.B(C),DISP=SHR', /^9: TTSPARMS is in A.B\(C\)/],
    ['* payroll is spared', '/* payroll is spared */', /^15: this line is neither JCL nor in-stream data/],
    ['MODE(WARN)', 'MODE(&M)', /^8: &M is a JCL symbol/],
    ['MODE(WARN)', 'MODE(WORN)', /^8: .*WORN/],
    ['//SYSIN ', '//TTSIN ', /^12: this is a second TTSIN/],
    ['TTSMON.TTSIN', 'OTHER', /^1: this is JCL with no TTSIN/],
  ]) {
    const job = JOB.replace(from, to);
    t.match(faultsOf(job)[0], fault);
    t.equal(compile(job).ruleset, undefined);
  }
});

t.test('sequence numbers on the left change nothing', async (t) => {
  const lines = ['* note', 'EXCLUDE PID(A) PLAN(X,', '  12345678)', '', 'LIMIT PID(B) MAX_CPU(1)'];
  const { hash } = compile(lines.join('\n')).ruleset;
  for (const field of [(at) => `0000${at}000`, (at) => `000${at}00 `])
    t.equal(compile(lines.map((line, at) => field(at) + line).join('\n')).ruleset.hash, hash);
});

t.test('a national EBCDIC page is doubted until it is named', async (t) => {
  const text = 'EXCLUDE PID(A) AUTHID(A@B,C#D,E$F) PLAN(\\X%)\nLIMIT PID(B) MAX_CPU(1)\n';
  for (const page of ['cp273', 'IBM-277', '278', 'cp280', 'cp284', 'cp285', 'cp297', 'cp871', 'ibm1141']) {
    t.match(faultsOf(encoded(text, page)), [/^1: the EBCDIC code page is in doubt.*--encoding/], page);
    t.match(compile(encoded(text, page), page), { ruleset: { text }, diagnostics: { length: 0 } });
  }
  t.strictSame(faultsOf(encoded(text, 'cp037')), []);
  t.equal(compile(Buffer.from(text), 'cp273').ruleset.text, text, 'a file that came as text stays so');
  t.match(compile(iconv.encode('EXCLUDE PID(A) PLAN(BÜRO)', 'cp850'), 'cp850').ruleset.text, 'BÜRO');
  t.match(faultsOf(text, 'cp2733'), [/unknown encoding "cp2733"/]);
});

t.test("the pages agree with the system's iconv", async (t) => {
  const printable = ALL_BYTES.subarray(0x40, 0xff);
  for (const number of [1047, 1140, 1141, 1142, 1143, 1144, 1145, 1146, 1147, 1148, 1149]) {
    const expected = execFileSync('iconv', ['-f', `IBM${number}`, '-t', 'UTF-8'], { input: printable }).toString();
    t.equal(ebcdicPage(`cp${number}`).decode(printable), expected.replace('‾', '¯'), `cp${number}`);
  }
});
