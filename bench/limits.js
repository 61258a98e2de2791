import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startProber } from './daemon.js';
import { atMost, figure, insist, timed } from './measure.js';
import * as oversized from './oversized.js';
import { folderWith, MAIN, peakResident, startDaemon, startNode } from './program.js';
import { policiesOf, policyText, THREADS, Workload } from './workload.js';

const { FILES, FITTING_POLICY_BYTES, HEAP_CAP, REQUESTS, SMALL_POLICY } = oversized;

async function refresh(daemon, policy) {
  writeFileSync(join(daemon.folder, 'bench.rules'), policy);
  const { ms, value } = await timed(() => daemon.post('rule-refresh'));
  insist(value.ok, `the refresh is taken (${await value.text()})`);
  return ms;
}

/** The stall is the longest that /healthz waits, which is as long as a wakeup would. */
export async function stall() {
  const daemon = await startDaemon(SMALL_POLICY);
  const stopProbing = await startProber(daemon.url);
  const ms = await refresh(daemon, oversized.policyOfSize(FITTING_POLICY_BYTES));
  const longest = Math.max(...(await stopProbing()));
  return [
    figure('the refresh', ms, 'ms'),
    figure('the longest stall in it', longest, 'ms'),
    figure('that stall, as a share of the refresh', longest / ms, '', atMost(0.1)),
  ];
}

export async function limits() {
  const folder = folderWith();
  const figures = [];
  for (const input of FILES) {
    const args = oversized.prepare(folder, input);
    const { ms, value } = await timed(() => startNode([HEAP_CAP, MAIN, ...args], folder).ended);
    insist(value.code === 1 && input.words.test(value.stdout + value.stderr), `${input.name} is refused`);
    figures.push(figure(`file refused: ${input.name}`, ms, 'ms'));
  }

  const daemon = await startDaemon(SMALL_POLICY, { flags: [HEAP_CAP] });
  for (const input of REQUESTS) {
    const pieces = input.pieces();
    const { ms, value } = await timed(() => oversized.send(daemon.url, input, pieces));
    insist(value.status === 413 && input.words.test(value.detail), `${input.name} is refused`);
    figures.push(figure(`request refused: ${input.name}`, ms, 'ms'));
  }
  const refreshes = {
    '1,000 policies': policyText(policiesOf()),
    '3 MiB of policies': oversized.policyOfSize(FITTING_POLICY_BYTES),
  };
  for (const [name, policy] of Object.entries(refreshes))
    figures.push(figure(`refresh to ${name}`, await refresh(daemon, policy), 'ms'));
  const uncapped = await startDaemon(SMALL_POLICY);
  return [
    ...figures,
    figure('with no cap: refresh to 16 MiB of policies', await refresh(uncapped, oversized.fullPolicy()), 'ms'),
    figure('its peak resident size', peakResident(uncapped.child), 'MB'),
  ];
}

/** Long enough for windows to close, by when the engine holds as many old snapshots as it ever will. */
const WAKEUPS = 6;

export async function largest() {
  const daemon = await startDaemon(policyText(policiesOf()));
  const workload = new Workload({ threads: THREADS * 10 });
  const began = Date.now();
  let slowest = 0;
  let results = [];
  for (let wakeup = 0; wakeup < WAKEUPS; wakeup++) {
    const threads = Buffer.from(JSON.stringify(workload.next()));
    const { ms, value } = await timed(() => daemon.push(threads, { at: began + wakeup * 5000, results }));
    [slowest, results] = [Math.max(slowest, ms), value];
  }
  insist((await daemon.metric('threadwarden_threads{')) === THREADS * 10, 'it sees every thread');
  return [
    figure(`the slowest of ${WAKEUPS} wakeups`, slowest / 1000, 's'),
    figure('peak resident size', peakResident(daemon.child), 'MB'),
  ];
}
