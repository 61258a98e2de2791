import { join } from 'node:path';
import { VIEWS } from '../dist/store/audit/columns.js';
import { loadSqlite } from '../dist/store/drivers/sqlite-library.js';
import { cursorAt, parseAuditQuery, placeIn } from '../dist/store/audit/query.js';
import { openStore } from '../dist/store/open.js';
import { rowOf } from '../dist/store/audit/row.js';
import { atMost, figure, insist, median, timed } from './measure.js';
import { folderWith, peakResident, startDaemon } from './program.js';
import { policiesOf, policyText, SSID, Workload } from './workload.js';

const [SMALL, LARGE] = [10_000, 1_000_000];
const [COMMIT_ROWS, WAKEUP_ROWS] = [10_000, 20];
const PAGE = 50;
const RUNS = 31;
const EPOCH = Date.UTC(2026, 0, 1);

/**
 * Each filter matches 100 rows in either store, spread evenly over its time. So the pages are alike, and a query that
 * no index served would read a hundred times as much in the large store.
 */
const MATCHES = 100;
const FILTERS = {
  time: {},
  plan: { plan_name: 'PLAN7' },
  authid: { authorization_id: 'USER7' },
  policy: { policy_id: 'L7' },
  thread: { thread_token: '7' },
};

/** Through the store's own commits, hash chain and all. */
async function filledFolder(count) {
  const folder = folderWith();
  const store = await openStore(join(folder, 'audit.db'));
  const cause = { policyId: '', reason: 'LOT CPU', observed: 20_000, limit: 5000, rulesetHash: 'f'.repeat(64) };
  const decision = { at: EPOCH, ssid: SSID, action: 'WARN', status: 'Successful', method: 'Warning 1 of 3', cause };
  const patterns = new Workload({ threads: COMMIT_ROWS }).next().map((thread) => rowOf({ ...decision, thread }));
  for (let first = 0; first < count; first += COMMIT_ROWS) {
    const rows = patterns.map((pattern, i) => {
      const n = (first + i) % (count / MATCHES);
      const action_timestamp = new Date(EPOCH + Math.floor((first + i) / WAKEUP_ROWS) * 1000).toISOString();
      return {
        ...pattern,
        action_timestamp,
        plan_name: `PLAN${n}`,
        authorization_id: `USER${n}`,
        policy_id: `L${n}`,
        thread_token: n,
      };
    });
    await store.commit({ ssid: SSID, rows });
  }
  await store.close();
  return folder;
}

const urlOf = ({ url }, query) => `${url}/api/v1/audit?${new URLSearchParams(query)}`;

async function page(daemon, query) {
  const { rows } = await (await fetch(urlOf(daemon, { limit: PAGE, ...query }))).json();
  insist(rows?.length === PAGE, `a full page for ${JSON.stringify(query)}`);
  return rows;
}

/** The query for the filter's last page, whose rows are the oldest. */
async function deepest(daemon, filter) {
  const { rows } = await (await fetch(urlOf(daemon, { ...filter, order: 'action_timestamp', limit: PAGE + 1 }))).json();
  const { order } = parseAuditQuery({});
  return { ...filter, cursor: cursorAt(order, placeIn(order, rows.at(-1))) };
}

/** Median milliseconds for each daemon's query, taken in turns. */
async function inTurns(daemons, queries) {
  const times = daemons.map(() => []);
  for (let run = 0; run < RUNS; run++) {
    for (const [i, daemon] of daemons.entries()) times[i].push((await timed(() => page(daemon, queries[i]))).ms);
  }
  return times.map(median);
}

async function exported(daemon, limit) {
  let lines = 0;
  const { ms } = await timed(async () => {
    const { body } = await fetch(urlOf(daemon, { format: 'csv', limit }));
    for await (const chunk of body) for (let at = 0; (at = chunk.indexOf(0x0a, at) + 1);) lines++;
  });
  insist(lines === limit + 1, 'the export has every row');
  return { seconds: ms / 1000, resident: peakResident(daemon.child) };
}

/** Seconds to read the export's rows and columns through the driver, and do nothing with them. */
function readThroughDriver(path) {
  const database = new (loadSqlite(path).DatabaseSync)(path, { readOnly: true });
  const columns = VIEWS[parseAuditQuery({}).view];
  const start = performance.now();
  const rows = database.prepare(`select ${columns.join()} from thread_audit`).iterate();
  let count = 0;
  while (!rows.next().done) count++;
  const seconds = (performance.now() - start) / 1000;
  database.close();
  insist(count >= LARGE, 'the driver read every row');
  return seconds;
}

export async function audit() {
  const folders = [await filledFolder(SMALL), await filledFolder(LARGE)];
  const driverSeconds = readThroughDriver(join(folders[1], 'audit.db'));
  const daemons = [];
  for (const folder of folders) daemons.push(await startDaemon(policyText(policiesOf(5)), { folder }));
  const figures = [];
  const slowest = [];
  for (const [name, filter] of Object.entries(FILTERS)) {
    const pages = { first: [filter, filter], last: await Promise.all(daemons.map((it) => deepest(it, filter))) };
    for (const [depth, queries] of Object.entries(pages)) {
      const [small, large] = await inTurns(daemons, queries);
      slowest.push(large);
      figures.push(figure(`${depth} page by ${name}`, large / small, 'x', atMost(3)));
    }
  }
  const tenth = await exported(daemons[1], LARGE / 10);
  const whole = await exported(daemons[1], LARGE);
  return [
    ...figures,
    figure('the slowest of those pages', Math.max(...slowest), 'ms'),
    figure('CSV export of 1,000,000 rows', whole.seconds, 's'),
    figure('against only reading them through the driver', whole.seconds / driverSeconds, 'x', atMost(2)),
    figure('peak resident size after exporting 100,000', tenth.resident, 'MB'),
    figure('after exporting 1,000,000', whole.resident, 'MB'),
    figure('the one against the other', whole.resident / tenth.resident, 'x', atMost(1.25)),
  ];
}
