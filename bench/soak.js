import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadConfig } from '../dist/config/config.js';
import { serve } from '../dist/http/serve.js';
import { readPush } from '../dist/sources/push/exchange.js';
import { atMost, figure, insist, liveHeap, MB } from './measure.js';
import { clientOf, configWith, folderWith } from './program.js';
import { policiesOf, policyText, SSID, Workload } from './workload.js';

const WAKEUPS = 100_000;
const CHECKPOINT = 10_000;
const SIZE = { threads: 20, policies: 25 };
/** Of the wakeups, one in this many goes through HTTP; the others join the same path just behind it. */
const THROUGH_HTTP = 10;

/** Each refresh retires a policy and brings in one with a new ID, whose series must replace the old one's. */
function policyOf(edition) {
  const policies = policiesOf(SIZE.policies);
  policies.push({ ...policies[1], id: `EDITION${edition}` });
  const monitor = 'NOTIFY_MAXIMUM(1) NOTIFY_LIST(_WTO) CANCEL_LIMIT(1000,1)';
  return policyText(policies, { monitor, more: 'NOTIFY_LIST NAME(_WTO)' });
}

/** The whole daemon runs in this process, so that its heap can be collected before it is measured. */
export async function soak() {
  const folder = folderWith({
    'bench.rules': policyOf(0),
    'threadwarden.yaml': configWith({ log: { level: 'silent' } }),
  });
  const { daemon, url } = await serve(loadConfig(join(folder, 'threadwarden.yaml'), {}));
  const client = clientOf(url);
  const workload = new Workload(SIZE);
  const [heaps, series] = [[], []];
  let [at, results] = [0, []];
  for (let wakeup = 1; wakeup <= WAKEUPS; wakeup++) {
    at = Math.max(Date.now(), at + 1);
    const threads = workload.next();
    if (wakeup % THROUGH_HTTP === 0) {
      results = await client.push(JSON.stringify(threads), { at, results });
    } else {
      const body = JSON.stringify({ ssid: SSID, at: new Date(at).toISOString(), threads, results });
      const { push } = await readPush(Buffer.from(body));
      const { actions } = await daemon.subsystems.get(SSID).receive(push);
      results = actions.map(({ id }) => ({ id, ok: true }));
    }
    if (wakeup % 1000 === 0) {
      writeFileSync(join(folder, 'bench.rules'), policyOf(wakeup));
      const response = await client.post('rule-refresh');
      insist(response.ok, `the refresh is taken (${await response.text()})`);
    }
    if (wakeup % CHECKPOINT === 0) {
      series.push((await client.metrics()).filter((line) => line.startsWith('threadwarden_')).length);
      heaps.push(liveHeap() / MB);
    }
  }
  const cancels = await client.metric('action="Cancel",status="Pending"');
  insist(cancels > 1000, 'threads are cancelled all along');
  return [
    figure('threads that came and went', workload.serial, ''),
    figure('cancels', cancels, ''),
    figure('live heap after 10,000 wakeups', heaps[0], 'MB'),
    figure('after 50,000', heaps[4], 'MB'),
    figure('after 100,000', heaps.at(-1), 'MB'),
    figure('its highest, against the first', Math.max(...heaps) / heaps[0], 'x', atMost(1.05)),
    figure('metric series after 10,000 wakeups', series[0], ''),
    figure('series added since', Math.max(...series) - series[0], '', atMost(0)),
  ];
}
