// Seeded mutations of our own samples: each gives a result or a located error. FUZZ_ROUNDS and FUZZ_SEED widen the run.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import t from 'tap';
import { readBatch } from '../../src/operator/parse/batch.js';
import { parseCommand } from '../../src/operator/parse/command.js';
import { CommandError } from '../../src/operator/parse/operands.js';
import { compilePolicy } from '../../src/policy/compile.js';
import { convertPolicy } from '../../src/policy/convert/convert.js';
import { describeRuleset } from '../../src/policy/describe.js';
import { formatDiagnostic } from '../../src/policy/diagnostic.js';
import { parseDisplayThread } from '../../src/sources/display-thread/parse.js';
import { InputError } from '../../src/text/input-error.js';
import { readSnapshot, snapshotToJson } from '../../src/thread/parse/read-snapshot.js';
import { remoteDetail, remoteRow, report, row } from '../support/display-thread.js';
import { TABLES } from '../support/policy-files.js';
import { folderWith } from '../support/program.js';
import { readAll } from '../support/recordings.js';
import { ACCOUNTING, CLP, collapsed, EXPANDED, JOB, PSQL } from '../support/saved-files.js';

const RUN = {
  numRuns: Number(process.env.FUZZ_ROUNDS ?? 120),
  seed: Number(process.env.FUZZ_SEED ?? 1),
  endOnFailure: true,
};

const PIECES = [
  ...'()\'",;|+-*&=%\\:.{}[]#\n\r\t\0 é日😀\ud800',
  ...['/*', '*/', '//', '\n//', '1e999', '-1', '0', '9'.repeat(30), '__proto__', 'constructor', '- ', '&a ', '*a'],
];

const EDITS = [
  (text, at, size) => text.slice(0, at) + text.slice(at + size),
  (text, at) => text.slice(0, at),
  (text, at, size, piece) => text.slice(0, at) + piece + text.slice(at),
  (text, at, size, piece) => text.slice(0, at) + text.slice(at).replace(/\w+/, () => piece),
  (text, at, size, piece) => text.slice(0, at) + piece.repeat(size * 50) + text.slice(at),
  (text, at, size) => text.slice(0, at) + text.slice(size * 7, size * 9) + text.slice(at),
  (text, at) => text.slice(0, at) + text.slice(at).replace(/\n.*/, '$&$&'),
  (text, at) => text.slice(0, at) + text.slice(at).replace(/\n.*/, ''),
];

function mutationsOf(samples) {
  const edit = fc.tuple(
    fc.constantFrom(...EDITS),
    fc.nat(),
    fc.integer({ min: 1, max: 40 }),
    fc.constantFrom(...PIECES),
  );
  return fc
    .noBias(fc.tuple(fc.constantFrom(...samples), fc.array(edit, { minLength: 1, maxLength: 3 })))
    .map(([sample, edits]) =>
      edits.reduce((text, [apply, at, ...rest]) => apply(text, at % (text.length + 1), ...rest), sample),
    );
}

/** `parse` returns whether the text was accepted. Both outcomes must occur, or the mutations prove little. */
function fuzz(name, samples, parse) {
  t.test(name, async (t) => {
    for (const sample of samples) t.ok(await parse(sample), sample.slice(0, 30).trim());
    const outcomes = new Set();
    await fc.assert(
      fc.asyncProperty(mutationsOf(samples), async (text) => void outcomes.add(await parse(text))),
      RUN,
    );
    t.equal(outcomes.size, 2);
  });
}

function checkLocated(accepted, diagnostics) {
  if (!accepted && !diagnostics.some(({ severity }) => severity === 'error')) throw new Error('refused with no error');
  for (const diagnostic of diagnostics)
    if (!/^[^:]+:[1-9]\d*:[1-9]\d*: /.test(formatDiagnostic(diagnostic))) throw new Error('a diagnostic has no place');
  return accepted;
}

const compiles = (file) => (text) => {
  const { ruleset, diagnostics } = compilePolicy(Buffer.from(text), file);
  if (ruleset) describeRuleset(ruleset);
  return checkLocated(ruleset !== undefined, diagnostics);
};
const converted = (bytes) => convertPolicy([{ file: 'member', bytes }]);

const RULES = ['starter', 'locks', 'ddf'].map((name) => readFileSync(`policies/${name}.rules`, 'utf8'));
fuzz('control files', RULES, compiles('member'));
fuzz('jobs and numbered files', [JOB, JOB.replace(/^(?=.)/gm, '00000100')], compiles('member'));
fuzz(
  'YAML policies',
  RULES.map((text) => converted(text).text),
  compiles('policy.yaml'),
);
fuzz('assembler tables, and conversion', [TABLES, JOB], (source) => {
  const { text, diagnostics } = converted(source);
  return checkLocated(text !== undefined, diagnostics);
});

const CLIENT = [' V437-WORKSTATION=W, USERID=U,', '      APPLICATION NAME=A', ' V441-ACCOUNTING=X'];
const REPORT = report([row(1), row(0, { status: 'PT' }), remoteRow(2), ...CLIENT, ...remoteDetail(2), row(3)]);
fuzz('display reports', [REPORT.join('\n')], (text) => {
  const { complete, doubts, error } = parseDisplayThread(text);
  if (!complete && !doubts.length && !error) throw new Error('incomplete for no reason');
  return complete;
});

const COMMANDS = ['DISPLAY SSID(DB2A,DB2B) PLAN(PAY%)', 'CANCEL SSID(DB2A) TOKEN(12)', 'RULE_REFRESH'];
const accepts = (parse, isLocated) => async (text) => {
  try {
    await parse(text);
    return true;
  } catch (error) {
    if (error instanceof InputError && isLocated(error)) return false;
    throw error;
  }
};
fuzz(
  'console commands',
  COMMANDS,
  accepts(parseCommand, (error) => error instanceof CommandError),
);
fuzz(
  'command files',
  [COMMANDS.slice(0, 2).join('\n')],
  accepts(
    (text) => readBatch('batch', text),
    ({ message }) => message.startsWith('batch'),
  ),
);

const path = join(folderWith(t, {}), 'saved');
async function importFile(text) {
  writeFileSync(path, text);
  const { snapshots } = await readAll([path], { ssid: 'DB2A', at: '2026-03-02T09:00:00Z' });
  try {
    for (const snapshot of snapshots) readSnapshot(JSON.parse(snapshotToJson(snapshot)));
  } catch (cause) {
    throw new Error('what was imported cannot be read again', { cause });
  }
}
const imports = accepts(importFile, ({ message }) => message.startsWith(path));
fuzz('listings and known tables', [CLP, PSQL, EXPANDED, ACCOUNTING], imports);
fuzz('saved reports', [REPORT.join('\n'), collapsed(REPORT)], imports);
