import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Command } from 'commander';
import t from 'tap';
import { withRecordingOptions } from '../../src/cli/recording-options.js';
import { FIELD_NAMES, FIELDS } from '../../src/thread/fields.js';
import { HEADER, report, row } from '../support/display-thread.js';
import { eventually, folderWith, ROOT, runProgram, startProgram } from '../support/program.js';
import { readContent } from '../support/recordings.js';

const LINE = '{"ssid":"DB2A","at":"2026-03-02T09:00:00.000Z","threads":[{"token":5,"plan":"P","cpu":1.234}]}\n';

t.test("a monitor's export becomes canonical JSON Lines, and only warnings go to standard error", async (t) => {
  const input = 'CPU, total;Plan;Thread;When;Note\r\n1,234;P;5;02/03/2026 10:00;x\r\n';
  const flags = '--ssid db2a --date-order dmy --decimal-mark comma --timezone Europe/Berlin --columns When=at'.split(
    ' ',
  );
  t.strictSame(await runProgram(['import', ...flags, '--columns', 'CPU, total=cpu,Thread=token', '-'], { input }), {
    code: 0,
    stdout: LINE,
    stderr: 'standard input:1: warning: unknown field Note (see --columns)\n',
  });
});

t.test('a saved report takes --ssid and --at', async (t) => {
  const cwd = folderWith(t, { 'out.txt': report([row(8)]).join('\n') });
  const { stdout } = await runProgram(['import', '--ssid', 'X1', '--at', '2026-03-02-10.00.00', 'out.txt'], {
    cwd,
    env: { TZ: 'Europe/Paris' },
  });
  t.has(JSON.parse(stdout), { ssid: 'X1', at: '2026-03-02T09:00:00.000Z', threads: [{ token: 8, elapsed: 0 }] });
});

t.test('a pipe is read as it comes, and a bad line ends the run though the pipe stays open', async (t) => {
  const { child, output, ended } = startProgram(['import', '-']);
  child.stdin.write(LINE);
  await eventually('the first snapshot', () => output.stdout === LINE);
  child.stdin.write('{"ssid":"DB2A"}\n');
  t.strictSame(await ended, { code: 1, stdout: LINE, stderr: 'standard input:2: the snapshot has no at\n' });
});

t.test('wrong usage exits with 2', async (t) => {
  t.match(await runProgram(['import', '--columns', 'cpu', 'x']), { code: 2, stderr: /HEADER=field/ });
});

t.test('input past a limit is refused under a 512 MB heap', async (t) => {
  /** `mebibytes` of one piece of text, packed at a ratio that the limit on expansion allows unless `level` is high. */
  const packed = (start, piece, mebibytes, end = '', level = 1) => {
    const block = gzipSync(piece.repeat(Math.ceil(2 ** 20 / piece.length)), { level });
    return Buffer.concat([gzipSync(start), ...Array(mebibytes).fill(block), gzipSync(end)]);
  };
  const json = '{"ssid":"A","at":"2026-03-02T09:00:00Z","threads":[';
  for (const [content, stderr] of [
    [packed(json, 'x', 400), /over 256 MiB/],
    [packed(json, '{},', 60, '{}]}\n'), /over 200,000 threads/],
    [packed(`${json}{"token":1,"blockedBy":[`, '1,', 120, '1]}]}\n'), /more than this process has memory for/],
    [packed('', '\n', 4000, '', 9), /over 500 times its size/],
    [packed('ssid,at,token\n', ',', 100), /row is over 1 MiB/],
    [packed('ssid,at,token\n', 'A,2026-03-02 09:00,0\n', 100), /over 200,000 threads/],
    [packed(`DSNV402I -DB2A ACTIVE THREADS -\n${HEADER}\n`, `${row(0)}\n`, 100), /over 200,000 threads/],
    [packed('', 'x', 100), /line is over 65,536 characters/],
  ]) {
    const child = ['--max-old-space-size=512', join(ROOT, 'dist/cli/main.js'), 'import', '-'];
    const { status, stderr: said } = spawnSync(process.execPath, child, { input: content, env: {}, encoding: 'utf8' });
    t.match({ status, stderr: said }, { status: 1, stderr });
  }
});

const PAGE = readFileSync(join(ROOT, 'docs/recordings.md'), 'utf8');

t.test('the manual lists every field with its IFI name and kind, and every option', async (t) => {
  const table = PAGE.split('### Fields')[1].split('\n#')[0];
  const rows = [...table.matchAll(/^\| `(\w+)` +\| (?:`(\w+)`)? *\| (\w+) /gm)];
  t.strictSame(
    rows.map(([, name, ifi, kind]) => [name, ifi, kind]),
    FIELD_NAMES.map((name) => [name, FIELDS[name].ifi, FIELDS[name].kind]),
  );
  t.strictSame(
    withRecordingOptions(new Command()).options.filter(({ long }) => !PAGE.includes(`| \`${long} `)),
    [],
  );
});

t.test("the manual's example recordings can be read", async (t) => {
  const examples = [...PAGE.matchAll(/^```(?:jsonl|csv)\n(.*?)^```/gms)];
  t.equal(examples.length, 2);
  for (const [, text] of examples) t.strictSame((await readContent(t, text)).warnings, []);
});
