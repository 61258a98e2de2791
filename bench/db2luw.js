import { Info } from 'luxon';
import { ServerClock } from '../dist/sources/db2luw/server-clock.js';
import { COUNTER_NAMES } from '../dist/sources/db2luw/statements.js';
import { Threads } from '../dist/sources/db2luw/threads.js';
import { atMost, cpuTimed, figure, insist, mean } from './measure.js';

const CONNECTIONS = 10_000;
const [WARM_UP, POLLS] = [10, 30];
const START = Date.parse('2026-03-02T09:00:00Z');

const stamp = (ms) => new Date(ms).toISOString().replace(/T(..):(..):(.*)Z/, '-$1.$2.$3000');

/** One connection in five runs a statement with literals of its own, and one in fifty waits for a lock. */
function rowsAt(poll) {
  const now = START + poll * 60_000;
  const rows = { connections: [], units: [], activities: [], lockWaits: [], utilities: [] };
  for (let handle = 1; handle <= CONNECTIONS; handle++) {
    const isRunning = (handle + poll) % 5 === 0;
    const applicationId = `10.1.${handle % 250}.7.${30_000 + handle}.260302080000`;
    rows.connections.push({
      ...{ handle, isCoordinator: 1, isClient: 1, applicationId, state: isRunning ? 'UOWEXEC' : 'UOWWAIT' },
      ...{ connected: stamp(START - handle * 1000), uowStart: stamp(now - handle), uowStop: null },
      ...{ authid: `APP${handle % 40}`.padEnd(8), systemAuthid: 'POOL    ', application: 'db2jcc_application' },
      ...{ protocol: 'TCPIP4', address: `10.1.${handle % 250}.7`, workstation: null, hostname: `web${handle % 250}` },
      ...{ clientApplication: `shop-${handle % 30}`, clientUser: null, accounting: null, platform: 'LINUXX8664' },
      product: 'JCC04330',
      ...Object.fromEntries(COUNTER_NAMES.map((name, index) => [name, (handle + poll) * (index + 1)])),
    });
    rows.units.push({ handle, logBytes: handle % 3 ? 0 : handle });
    if (!isRunning) continue;
    const text = `SELECT O.ID, O.TOTAL, C.NAME FROM ORDERS O JOIN CUSTOMERS C ON C.ID = O.CUSTOMER WHERE O.DAY > '2026-01-01' AND C.ID = ${handle + poll}`;
    rows.activities.push({
      handle,
      applicationId,
      uow: poll,
      activity: 1,
      collection: 'NULLID',
      program: 'SYSSH200',
      text,
    });
    if ((handle + poll) % 50 === 0) rows.lockWaits.push({ handle, holder: handle + 1, mode: 'X', space: 2, table: 17 });
  }
  return { now, text: JSON.stringify(rows) };
}

export async function db2luw() {
  const clock = new ServerClock(Info.normalizeZone('UTC'));
  const source = new Threads('SHOP', clock, (message) => insist(false, message));
  const [receiving, turning, parsing] = [[], [], []];
  for (let poll = 0; poll < WARM_UP + POLLS; poll++) {
    const { now, text } = rowsAt(poll);
    clock.set(stamp(now), now, now, now);
    const received = await cpuTimed(() => JSON.parse(text));
    const turned = await cpuTimed(() => source.poll(received.value, now));
    const { threads } = turned.value;
    insist(threads.length === CONNECTIONS && threads.every(({ cpu }) => cpu > 0), 'every connection is a thread');
    insist(threads.filter(({ statement }) => statement?.endsWith('= ?')).length === CONNECTIONS / 5, 'SQL is masked');
    const json = Buffer.from(JSON.stringify({ ssid: 'LUW', at: now, complete: true, threads })).toString();
    const parsed = await cpuTimed(() => JSON.parse(json));
    if (poll < WARM_UP) continue;
    receiving.push(received.ms);
    turning.push(turned.ms);
    parsing.push(parsed.ms);
  }
  return [
    figure("parsing the rows that the driver's process sends", mean(receiving), 'ms CPU'),
    figure('rows to snapshot', mean(turning), 'ms CPU'),
    figure('JSON.parse of that snapshot', mean(parsing), 'ms CPU'),
    figure('rows to snapshot against JSON.parse', mean(turning) / mean(parsing), 'x', atMost(3)),
  ];
}
