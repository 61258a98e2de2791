import { execFileSync } from 'node:child_process';
import pg from 'pg';
import t from 'tap';
import { postgresProgram, startPostgres } from '../../support/postgres.js';
import { readContent } from '../../support/recordings.js';

const { url } = await startPostgres(t);
const psql = (flags, ...commands) =>
  execFileSync(postgresProgram('psql'), [url, '-Xq', ...flags, ...commands.flatMap((it) => ['-c', it])], {
    env: { ...process.env, LC_ALL: 'C.UTF-8', PGCLIENTENCODING: 'UTF8' },
  });
const read = async (t, text, options = {}) => (await readContent(t, text, { ssid: 'PG', ...options })).snapshots;

const STYLES = ['', '-Pborder=2', '-Plinestyle=unicode', '-Plinestyle=unicode -Pborder=2', '-x', '-x -Pborder=2']
  .concat('-x -Plinestyle=unicode', '--csv', '-Ptitle=Sessions', '-Pfooter=off')
  .map((flags) => flags.split(' ').filter(Boolean));

t.test("awkward values come back from each of psql's formats", async (t) => {
  const plans = ['a|b', '日本語 | x', 'say "hi', 'one\n 9 | forged\n(1 row)', 'c++', 'end.', '--'];
  const rows = plans.map((plan, at) => `(${at + 1}, $$${plan}$$)`).join();
  const query = `select now() as at, token, plan, array[token, 9] as "blockedBy", plan as authid from (values ${rows}) v(token, plan)`;
  const expected = plans.map((plan, at) => ({ token: at + 1, plan, blockedBy: [at + 1, 9], authid: plan }));
  for (const flags of STYLES) {
    const [{ threads }] = await read(t, psql(flags, query));
    t.strictSame(threads, expected, flags.join(' '));
  }
  for (const flags of [['-A'], ['-Pborder=0'], ['-Pformat=wrapped', '-Pcolumns=30']]) {
    const [{ threads }] = await read(t, psql(flags, `select 5 as token, repeat('x', 40) as plan`), { at: 0 });
    t.strictSame(threads, [{ token: 5, plan: 'x'.repeat(40) }], flags.join(' '));
  }
});

t.test("each IntervalStyle gives the server's own seconds", async (t) => {
  const values = ['0', '41.75 s', '2:10:00.5', '3 days', '1 day 2:00:01', '100 hours', '1 year 2 mons 3 days 4:05:06'];
  const query = `select n as token, i::interval as elapsed, extract(epoch from i::interval) as cpu
    from unnest('{${values.join()}}'::text[]) with ordinality v(i, n)`;
  for (const style of ['postgres', 'postgres_verbose', 'sql_standard', 'iso_8601']) {
    const [{ threads }] = await read(t, psql([], `set intervalstyle = ${style}`, query), { at: 0 });
    t.equal(threads.length, values.length);
    for (const { elapsed, cpu } of threads) t.equal(elapsed, cpu, style);
  }
});

t.test('pg_stat_activity needs no --columns', async (t) => {
  const client = new pg.Client({ connectionString: url, application_name: 'billing' });
  await client.connect();
  const { rows } = await client.query('select pg_backend_pid() as pid');
  await client.query('begin;\nselect 1 | 2');
  for (const flags of [...STYLES, ['-Pnull=(null)']]) {
    const [{ threads }] = await read(t, psql(flags, 'select now(), * from pg_stat_activity'));
    const session = threads.find(({ token }) => token === rows[0].pid);
    t.match(session, { correlation: 'billing', where: 'PGM', status: 'RA', elapsed: Number }, flags.join(' '));
    t.equal(threads.find(({ connection }) => connection === 'checkpointer').protected, true);
  }
  await client.end();
});

t.test("\\watch's titles give the instants", async (t) => {
  const table = (second) => `Mon Mar  2 09:00:0${second} 2026 (every 2s)\n\n${psql([], 'select 1 as token, 2 as cpu')}`;
  const snapshots = await read(t, table(0) + table(2));
  t.strictSame(
    snapshots.map(({ at }) => new Date(at).toISOString()),
    ['2026-03-02T09:00:00.000Z', '2026-03-02T09:00:02.000Z'],
  );
});
