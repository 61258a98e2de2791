import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import t from 'tap';
import { parse } from 'yaml';
import { readPolicyFile } from '../../../src/cli/policy-file.js';
import { runTestFile } from '../../../src/workbench/policy-test/run-file.js';
import { allPassed, testReport } from '../../../src/workbench/policy-test/report.js';
import { folderWith, ROOT, runProgram } from '../../support/program.js';
import { rulesetOf } from '../../support/timeline.js';

const run = (text) =>
  runTestFile('a.test.yaml', { read: async (file) => ({ file, bytes: Buffer.from(text) }), warn: () => {} });

const HEAD = 'rules: LIMIT PID(CPU) MAX_CPU(10) ACTION(CANCEL)\ntests:\n  - name: it works\n';
const one = (timeline, expect = '[]') => `${HEAD}    timeline: ${timeline}\n    expect: ${expect}\n`;
const HOG = '[{ at: 0, threads: [{ token: 1, cpu: 11 }, { token: 2, cpu: 9 }] }]';
const cancelOf = (token, more = '') => `{ at: 0, token: ${token}, policy: cpu, action: cancel${more} }`;

t.test('every shipped policy has tests that pass, and that make each of its limits fire', async (t) => {
  const folder = join(ROOT, 'policies');
  const policies = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.rules'));
  t.ok(policies.includes('demo.rules'));
  for (const name of policies) {
    const path = join(folder, name.replace(/rules$/, 'test.yaml'));
    if (!t.ok(existsSync(path), `${name} has tests`)) continue;
    const result = await runTestFile(path, { read: readPolicyFile, warn: (message) => t.fail(message) });
    t.ok(allPassed([result]), `${name} passes them`, { report: testReport([result], 'text') });
    const { policy, tests } = parse(readFileSync(path, 'utf8'));
    const fired = tests.flatMap(({ expect }) => expect.map((decision) => decision.policy));
    const untested = rulesetOf(readFileSync(join(folder, name))).limits.filter(({ id }) => !fired.includes(id));
    t.strictSame([policy, untested.map(({ id }) => id)], [basename(name), []]);
  }
});

t.test('a difference says what is missing and why, and what was not expected', async (t) => {
  t.ok(allPassed([await run(one(HOG, `[${cancelOf(1)}]`))]));
  t.strictSame((await run(one(HOG, `[${cancelOf(2)}]`))).tests[0].differences, [
    {
      kind: 'missing',
      decision: '{ at: 0, token: 2, policy: CPU, action: Cancel, status: Pending }',
      why: 'MAX_CPU: 9 s is not over 10 s',
    },
    {
      kind: 'unexpected',
      decision: '{ at: 0, token: 1, policy: CPU, action: Cancel, status: Pending }',
      why: 'LOT CPU 11 s against 10 s; -CANCEL THREAD(1)',
    },
  ]);
  const wrong = [', status: Successful', ', reason: UOW CPU', ', method: FORCE'].map((more) => cancelOf(1, more));
  for (const expect of [...wrong, '', `${cancelOf(1)}, ${cancelOf(1)}`]) {
    t.ok((await run(one(HOG, `[${expect}]`))).tests[0].differences.length, `[${expect}] fails`);
  }
});

t.test('a timeline carries fields on, repeats, grows and forgets; an unexpected decision can be pasted', async (t) => {
  const timeline = `
      - { at: 0, until: 90s, every: 30s, threads: [{ token: 1, count: 2, cpu: 500ms, grow: { cpu: 3 } }] }
      - { at: 100, complete: false, threads: [] }
      - { at: 2m, until: 3m, threads: [{ token: 1, grow: { cpu: 1s } }, { token: 2, cpu: N/A }, { token: 3, uniqueness: 006, cpu: 1m }] }
      - { at: 2026-03-02 09:04:00, threads: [{ token: 3, uniqueness: 007 }] }
      - { at: 0, ssid: db2b, threads: [{ token: 1, cpu: 1h }] }`;
  const decisions = (await run(one(timeline))).tests[0].differences.map(({ decision }) => decision);
  t.strictSame(decisions, [
    '{ at: 2m, token: 3, policy: CPU, action: Cancel, status: Pending }',
    '{ at: 3m, token: 3, policy: CPU, action: Cancel, status: Overdue }',
    '{ at: 3m, token: 1, policy: CPU, action: Cancel, status: Pending }',
    '{ at: 4m, token: 3, policy: CPU, action: Cancel, status: Successful }',
    '{ at: 4m, token: 1, policy: CPU, action: Cancel, status: Successful }',
    '{ at: 0, ssid: DB2B, token: 1, policy: CPU, action: Cancel, status: Pending }',
  ]);
  t.ok(allPassed([await run(one(timeline, `[${decisions.reverse().join()}]`))]));
});

t.test('a test that could prove nothing, or that can be read in two ways, is an error with its place', async (t) => {
  const wakeup = (fields) => one(`[{ threads: [], ${fields} }]`);
  const row = (fields) => one(`[{ at: 0, threads: [{ token: 1, ${fields} }] }]`);
  const cases = [
    ['', ':1:1: error: the file is empty'],
    ['rules: LIMIT PID(A)\ntests: []', ':2:8: error: tests must'],
    [`${HEAD}    timeline: ${HOG}`, ':3:5: error: tests[0] needs expect'],
    [one(HOG, ''), 'expect is empty; it must be a list'],
    [one('[]'), 'timeline must'],
    [one(HOG).replace(/^rules.*\n/, ''), 'the test needs policy or rules'],
    [`policy: a.rules\n${one(HOG)}`, 'give policy or rules, not both'],
    [one(HOG).replace('MAX_CPU', 'MAX_CUP'), 'did you mean MAX_CPU?'],
    [row('cup: 1'), 'unknown key tests[0].timeline[0].threads[0].cup; did you mean cpu?'],
    [row('getpages: 30.000'), 'no thousands separator'],
    [row('cpu: -1'), 'Write seconds'],
    [row('started: soon'), ':4:35: error: thread 1: started'],
    [row('grow: { cpu: 1 }'), 'grow needs until'],
    [one('[{ at: 0, threads: [{ token: 1, count: 2 }, { token: 2 }] }]'), 'token 2 is in this wakeup twice'],
    [one('[{ at: 1m, threads: [] }, { at: 60, threads: [] }]'), 'is not after the wakeup before it'],
    [wakeup('at: "09:30"'), 'is not a time after the start'],
    [wakeup('at: 03/02/2026 09:00'), /is ambiguous.*YYYY-MM-DD$/],
    [wakeup('at: 1m, until: 0'), 'until is before at'],
    [wakeup('at: 0, until: 1m, every: 0s'), 'is not a length of time'],
    [wakeup('at: 0, until: 99999h, every: 1ms'), 'at most 200,000 sightings'],
    [
      one(HOG, `[${cancelOf(1).replace('cpu', 'cup')}]`),
      ':5:14: error: the rules have no LIMIT "CUP"; did you mean CPU?',
    ],
    [one(HOG, `[${cancelOf(1).replace('at: 0', 'at: 5')}]`), 'no wakeup of DB2A at 5'],
  ];
  for (const [text, words] of cases) {
    const result = await run(text);
    t.match(result.error ?? result.tests[0].error, words);
    t.notOk(allPassed([result]));
  }
});

t.test('the command searches folders, goes on after a bad file, and speaks TAP', async (t) => {
  const cwd = folderWith(t, {
    'site/p.rules': 'LIMIT PID(CPU) MAX_CPU(10) DAYS(MON) START(09:00) END(09:01) ACTION(CANCEL)',
    'site/deep/good.test.yml': one(HOG, `[${cancelOf(1)}]`).replace(/^rules.*/, 'policy: ../p.rules'),
    'site/bad.test.yaml': one(HOG).replace(/^rules.*/, 'policy: lost.rules'),
    'site/fails.test.yaml': one(HOG).replace('it works', '"x # TODO\\nok 9"'),
    'empty/notes.yaml': '',
  });
  const test = (...args) => runProgram(['test', ...args], { cwd, env: { TZ: 'Pacific/Auckland' } });
  t.match(await test('site/deep'), { code: 0, stdout: '1 passed, 0 failed, in 1 file' });
  t.match(await test('empty'), { code: 1, stderr: 'no .test.yaml file' });
  t.match(await test('site/p.rules'), { code: 1, stdout: 'its tests would be in site/p.test.yaml' });

  const { code, stdout } = await test('--tap', 'site');
  t.equal(code, 1);
  t.strictSame(stdout.match(/^\S.*/gm), [
    'TAP version 13',
    '1..3',
    'not ok 1 - site/bad.test.yaml: the file cannot be run',
    'ok 2 - site/deep/good.test.yml: it works',
    'not ok 3 - site/fails.test.yaml: x \\# TODO ok 9',
    '# 1 passed, 2 failed, in 3 files',
  ]);
  const blocks = [...stdout.matchAll(/^ {2}---\n([^]*?)^ {2}\.\.\.$/gm)].map(([, body]) => parse(body));
  t.match(blocks, [{ message: 'site/lost.rules: no such file' }, { differences: [{ unexpected: 'token: 1' }] }]);
});
