import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { CollectorOutput } from '../../../src/sources/ifi/collector-output.js';
import { makeCertificates } from '../../support/certificates.js';
import { startDaemon } from '../../support/daemon.js';
import { ebcdic, LISTING, monitorRecord } from '../../support/db2-records.mjs';
import { remoteDetail, remoteRow, report, row } from '../../support/display-thread.js';
import { eventually, folderWith, ROOT, runProgram } from '../../support/program.js';
import { readContent } from '../../support/recordings.js';
import { collectorUnderRegina } from '../../support/rexx.js';
import { toolOrSkip } from '../../support/tools.mjs';
import { PASSWORD, startZosmf } from '../../support/zosmf.js';

await toolOrSkip(t, 'regina');
const certificates = makeCertificates(t);
const collect = collectorUnderRegina(t);
const POLICY = 'MONITOR WAKEUP_INTERVAL(0.1s) NOTIFY_ENABLED(NONE)\nLIMIT PID(HOG) MAX_DB2_CPU(60) ACTION(CANCEL)';

const START = Date.now() - 600_000;
function recordsAt(at, tokens = [7, 8]) {
  const now = { at, elapsed: (at - START) / 1000, cpu: 100, db2Cpu: 1, commits: 3, workstation: 'deskSeven' };
  return tokens.map((token) =>
    monitorRecord({ ...now, token, ...(token === 7 && { call: { elapsed: 99, cpu: 90 } }) }),
  );
}

/** A mainframe with a thread 7 that is deep in one statement, a quiet thread 8, and the collector installed. */
async function startMainframe(t) {
  const zosmf = await startZosmf(t, {}, { certificates });
  let tokens = [7, 8];
  const client = [
    remoteRow(9, { id: 'java.exe' }),
    ' V437-WORKSTATION=deskSeven, USERID=40417,',
    '      APPLICATION NAME=Zoë',
    ...remoteDetail(9),
  ];
  zosmf.quirks.rewrite = (_, command) => {
    if (command.includes('DISPLAY THREAD')) return report([...tokens.map((token) => row(token)), ...client]);
    if (!command.includes('CANCEL')) return ['DSN9022I  -DB2A NORMAL COMPLETION'];
    tokens = tokens.filter((token) => !command.includes(`(${token})`));
    return ["DSNV426I  -DB2A DSNVCT THREAD '7' HAS BEEN CANCELED"];
  };
  zosmf.quirks.tso = (command) =>
    collect(/^EXEC 'WARDEN\.EXEC\(TWIFI\)' '(.*)' EXEC$/.exec(command)[1], recordsAt(Date.now(), tokens));
  const ifi = { exec: 'warden.exec(twifi)', layout: 'layout.txt', areaKb: 64 };
  return { ...zosmf, source: { type: 'zosmf', ssid: 'DB2A', prefix: '-DB2A', ...zosmf.settings, ifi } };
}

t.test('the exec prints what Db2 gives it, in short lines', async (t) => {
  const records = recordsAt(Date.now());
  const lines = await collect('db2a', records);
  t.strictSame(CollectorOutput.only(lines), { bytes: Buffer.concat(records), complete: true });
  t.ok(lines.every((line) => line.length < 80));
  t.strictSame(CollectorOutput.only(await collect('DB2A 3', records)), { bytes: records[0], complete: false });
  t.match(await collect('DB2X', records), [/^TWIFI ERROR CONNECT TO DB2X .* SQLCODE -923$/]);
  t.strictSame(await collect('DB2A', []), ['TWIFI ERROR READS GAVE RETURN CODE 8 REASON 00E60804']);
});

t.test('the members fit 72 columns, and any EBCDIC code page', async (t) => {
  for (const name of readdirSync(join(ROOT, 'deploy/zos')))
    t.notMatch(readFileSync(join(ROOT, 'deploy/zos', name), 'utf8'), /^.{73}|[|\\^![\]{}~]|[^\n -~]/m, name);
});

t.test('its saved output is a recording', async (t) => {
  const lines = await collect('DB2A 64 2 1', recordsAt(START + 600_000), recordsAt(START + 660_000, [7]));
  const saved = ['1READY', ' %TWIFI DB2A', ...lines.map((line) => ` ${line}`), ' READY'].join('\r\n');
  const layout = join(folderWith(t, { layout: LISTING }), 'layout');
  t.has(await readContent(t, saved, { layout }), {
    warnings: { length: 0 },
    snapshots: [
      { threads: [{ token: 7, db2Cpu: 91 }, { token: 8 }] },
      { at: START + 660_000, threads: [{ elapsed: 660 }] },
    ],
  });
  await t.rejects(readContent(t, saved), /give --layout/);
  await t.rejects(readContent(t, saved.replace(/ TW000002.*\r\n/, ''), { layout }), /rec:5: .*line 2 is missing/);
  await t.rejects(readContent(t, saved.slice(0, -90), { layout }), /cut short/);
});

t.test('the daemon holds a cancel until the layout is proved, and then sends it', async (t) => {
  const { source, seen } = await startMainframe(t);
  const daemon = await startDaemon(t, {
    // Thread 8 has used 100 s of CPU in 600 s, though the source has known it only for a moment.
    policy: `${POLICY}\nLIMIT PID(BUSY) MAX_RATIO(CPU,ELAPSED,0.5) ACTION(CANCEL)`,
    config: { sources: [source] },
    files: { 'layout.txt': LISTING },
  });
  await eventually('the cancel', async () => (await daemon.story()).includes('7 HOG Cancel Successful'));
  t.strictSame(await daemon.story(), ['7 HOG Cancel Suppressed', '7 HOG Cancel Pending', '7 HOG Cancel Successful']);
  t.match(JSON.stringify((await daemon.audit())[0]), 'rests on db2Cpu, which the source has not proved');
  t.strictSame(
    seen.commands.filter((command) => command.includes('CANCEL T')),
    ['-DB2A CANCEL THREAD(7)'],
  );
  t.has(seen.tso, { cmdState: 'stateless', maxWaitTime: 24 });
});

t.test('under a wrong layout it ends nothing', async (t) => {
  const { source, seen } = await startMainframe(t);
  const files = { 'layout.txt': `${LISTING}FIELD QWACAJST 8 8` };
  const daemon = await startDaemon(t, { policy: POLICY, config: { sources: [source] }, files });
  await eventually('six wakeups', () => seen.commands.filter((it) => it.includes('DISPLAY')).length > 6);
  t.strictSame(await daemon.story(), ['7 HOG Cancel Suppressed', '8 HOG Cancel Suppressed']);
  t.ok(seen.commands.every((command) => !command.includes('CANCEL T')));
  t.match(JSON.stringify(daemon.logs()), 'the layout is not proved');
});

t.test('doctor proves a layout or says why not, and its bundle has no names', async (t) => {
  const { source } = await startMainframe(t);
  const doctor = (layout, ...args) => {
    const config = JSON.stringify({ policy: 'p.rules', sources: [source] });
    const cwd = folderWith(t, { 'threadwarden.yaml': config, 'p.rules': POLICY, 'layout.txt': layout });
    return runProgram(['doctor', '--config', 'threadwarden.yaml', ...args], { cwd }).then((result) => ({
      ...result,
      cwd,
    }));
  };
  const [sound, wrong] = await Promise.all([
    doctor(LISTING, '--bundle', 'bundle.json'),
    doctor(`${LISTING}FIELD QWACAJST 8 8`, '--bundle', 'p.rules'),
  ]);
  t.match(sound, { code: 0, stdout: /ok +source DB2A: ifi: the layout agrees[^]*ok +bundle: bundle.json has/ });
  t.match(wrong, { code: 1, stdout: /failed +source DB2A: ifi: .*db2Cpu of thread 7[^]*p.rules exists/ });

  const text = readFileSync(join(sound.cwd, 'bundle.json'), 'utf8');
  const secrets = [
    'NIGHTJOB',
    'BILLING',
    'OPS1',
    'deskSeven',
    'NET1',
    'DB2A',
    'WARDEN',
    'java',
    '198.51',
    'USERID=40417',
    'Zo',
  ];
  t.strictSame(
    [...secrets, PASSWORD, '127.0.0.1'].filter((secret) => text.includes(secret)),
    [],
  );
  t.strictSame(
    secrets.slice(0, 6).filter((secret) => text.includes(ebcdic(secret).toString('hex'))),
    [],
  );

  const { replies } = JSON.parse(text);
  const [{ threads }] = (await readContent(t, replies[0].reply[0], { ssid: 'X', at: 0 })).snapshots;
  t.strictSame(
    threads.map(({ token, connectionType }) => `${token} ${connectionType}`),
    ['7 TSO', '8 TSO', '9 DRDA'],
  );
  t.match(
    replies[1].records,
    ebcdic(threads[0].plan, 8).toString('hex'),
    'a name is the same in a report and a record',
  );
});
