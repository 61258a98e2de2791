import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { openStore } from '../../src/store/open.js';
import { deliver, job } from '../support/collector.js';
import { startDaemon } from '../support/daemon.js';
import { startPostgres } from '../support/postgres.js';
import { eventually, folderWith } from '../support/program.js';

const policy = 'LIMIT PID(CPU) MAX_CPU(10) ACTION(WARNING)';
const EVERY_SECOND = '* * * * * *';
const OLD_ROWS = 600;

/** Gives DB2A several batches of rows that are 40 days old, then one that is 20. */
async function withHistory(location) {
  const rowOf = (thread_token, days) => ({
    ...{ thread_token, policy_id: 'PAST', action_taken: 'Warn', action_status: 'Successful' },
    action_timestamp: new Date(Date.now() - days * 86_400_000).toISOString(),
  });
  const store = await openStore(location);
  const old = Array.from({ length: OLD_ROWS }, (_, index) => rowOf(index + 1000, 40));
  await store.commit({ ssid: 'DB2A', rows: [...old, rowOf(20, 20)] });
  await store.close();
  return location;
}

const sqlite = (t) => withHistory(join(folderWith(t), 'audit.db'));
const logged = (daemon, pattern) => eventually(`${pattern}`, () => daemon.logs().find(({ msg }) => pattern.test(msg)));

const exportedTo = (folder) =>
  readdirSync(folder)
    .flatMap((name) => readFileSync(join(folder, name), 'utf8').trimEnd().split('\n'))
    .map((line) => JSON.parse(line));

async function isPruned(t, daemon, archive) {
  await eventually('the old rows to go', async () => (await daemon.audit()).length === 1);
  await deliver(daemon, [job(1)]);
  t.strictSame(await daemon.story(), ['20 PAST Warn Successful', '1 CPU Warn Successful']);
  const { ok, chains } = (await daemon.get('/api/v1/audit/verify')).body;
  t.match([ok, chains.find(({ ssid }) => ssid === 'DB2A')], [true, { rows: 2, pruned: OLD_ROWS }]);
  const tokens = exportedTo(archive).map((row) => row.thread_token);
  t.equal(new Set(tokens).size, OLD_ROWS, 'all that went was exported');
}

t.test('rows are kept unless retention is configured and its time has come', async (t) => {
  const store = await sqlite(t);
  const inHalfAYear = `0 3 1 ${((new Date().getMonth() + 6) % 12) + 1} *`;
  for (const retention of [undefined, { days: 30, schedule: inHalfAYear }]) {
    const daemon = await startDaemon(t, { policy, config: { store, retention } });
    await deliver(daemon, []);
    t.equal((await daemon.audit()).length, OLD_ROWS + 1);
    t.match(await daemon.stop(), { code: 0 });
  }
});

t.test('no row goes while the export fails; then the old ones do, and what remains verifies', async (t) => {
  const retention = { days: 30, schedule: EVERY_SECOND, exportTo: 'archive' };
  const files = { archive: 'a file where the folder should be' };
  const daemon = await startDaemon(t, { policy, files, config: { store: await sqlite(t), retention } });
  await logged(daemon, /^retention failed: .*archive/);
  t.equal((await daemon.audit()).length, OLD_ROWS + 1);
  t.equal((await daemon.get('/readyz')).status, 200);

  const archive = join(daemon.folder, 'archive');
  rmSync(archive);
  await logged(daemon, /^retention deleted 600 audit rows, saved in .*archive.audit-.*\.jsonl$/);
  await isPruned(t, daemon, archive);
  t.equal(exportedTo(archive).length, OLD_ROWS);
});

t.test('replicas that share a schedule leave a chain that verifies', async (t) => {
  const postgres = await startPostgres(t);
  const exportTo = folderWith(t);
  const config = { store: await withHistory(postgres.url), retention: { days: 30, schedule: EVERY_SECOND, exportTo } };
  const replicas = await Promise.all([startDaemon(t, { policy, config }), startDaemon(t, { policy, config })]);
  await isPruned(t, replicas[0], exportTo);
});
