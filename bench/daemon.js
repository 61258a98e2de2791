import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { SMTPServer } from 'smtp-server';
import { atMost, figure, insist, median, percentile, timed, under } from './measure.js';
import { eventually, MAIN, peakResident, startDaemon, startServer } from './program.js';
import { policiesOf, policyText, THREADS, Workload } from './workload.js';

const PUSHES = 60;
const CPU = 'process_cpu_seconds_total';
const IDLE_SECONDS = 45;
const RECIPIENTS = ['dba@example.com', 'oncall@example.com', 'operations@example.com'];

/** On a thread of its own, which making snapshots does not hold up. The function it returns gives the latencies. */
export async function startProber(url) {
  const worker = new Worker(new URL('prober.js', import.meta.url), { workerData: url, execArgv: [] });
  await once(worker, 'message');
  return async () => (worker.postMessage('stop'), (await once(worker, 'message'))[0]);
}

/** The daemon with the benchmark's policies, mailing a real server. `mails` gets a recipient for each delivery. */
async function startMailingDaemon(settings) {
  const mails = [];
  const server = new SMTPServer({
    disabledCommands: ['STARTTLS'],
    authOptional: true,
    disableReverseLookup: true,
    onData(stream, { envelope }, done) {
      stream.resume().on('end', () => done(void mails.push(...envelope.rcptTo.map(({ address }) => address))));
    },
  });
  await once(server.on('error', () => {}).listen(0, '127.0.0.1'), 'listening');
  const smtp = { url: `smtp://127.0.0.1:${server.server.address().port}`, from: 'warden@example.com' };
  const policy = policyText(policiesOf(), {
    monitor: 'NOTIFY_LIST(DBAS)',
    more: `NOTIFY_LIST NAME(DBAS) EMAIL_IDS(${RECIPIENTS})`,
  });
  return { ...(await startDaemon(policy, { settings: { smtp, ...settings } })), mails };
}

export async function push() {
  const daemon = await startMailingDaemon();
  const workload = new Workload();
  // Made beforehand: a real collector does not share the daemon's processors.
  const snapshots = Array.from({ length: PUSHES }, () => Buffer.from(JSON.stringify(workload.next())));
  const latencies = await startProber(daemon.url);
  const cpuBefore = await daemon.metric(CPU);
  const times = [];
  let [results, late] = [[], 0];
  const began = Date.now();
  for (const [wakeup, threads] of snapshots.entries()) {
    await sleep(began + wakeup * 1000 - Date.now());
    const { ms, value } = await timed(() => daemon.push(threads, { results }));
    if (Date.now() > began + (wakeup + 1) * 1000) late++;
    if (wakeup % 15 === 0) await daemon.metrics();
    results = value;
    times.push(ms);
  }
  const health = await latencies();
  insist((await daemon.metric('action="Cancel",status="Pending"')) > 0 && daemon.mails.length, 'it cancels and mails');
  return [
    figure(`from request to reply, median of ${PUSHES}`, median(times), 'ms'),
    figure("the daemon's CPU time for each", (((await daemon.metric(CPU)) - cpuBefore) / PUSHES) * 1000, 'ms'),
    figure('the slowest', Math.max(...times), 'ms'),
    figure(
      'wakeups missed, or answered after the next was due',
      late + (await daemon.metric('wakeups_missed_total')),
      '',
      atMost(0),
    ),
    figure('peak resident size', peakResident(daemon.child), 'MB', under(400)),
    figure('/healthz p99', percentile(health, 0.99), 'ms', under(250)),
  ];
}

/** Two daemons get the same snapshots by turns, so that a busy machine slows both alike. */
export async function history() {
  const daemons = [await startMailingDaemon({ samples: true }), await startMailingDaemon({ samples: false })];
  const runs = [];
  for (const daemon of daemons) runs.push({ daemon, times: [], results: [], cpuBefore: await daemon.metric(CPU) });
  const workload = new Workload();
  const began = Date.now();
  for (let wakeup = 0; wakeup < PUSHES; wakeup++) {
    const threads = Buffer.from(JSON.stringify(workload.next()));
    await sleep(began + wakeup * 1000 - Date.now());
    for (const run of wakeup % 2 ? runs : runs.toReversed()) {
      const { ms, value } = await timed(() =>
        run.daemon.push(threads, { at: began + wakeup * 1000, results: run.results }),
      );
      run.results = value;
      run.times.push(ms);
    }
  }
  const measured = [];
  for (const { daemon, times, cpuBefore } of runs) {
    const costs = [median(times), (await daemon.metric(CPU)) - cpuBefore, peakResident(daemon.child)];
    const get = async (path) => (await fetch(`${daemon.url}/api/v1/incidents${path}`)).json();
    const { samples } = await get(`/${(await get('')).incidents[0].id}`);
    measured.push({ costs, samples: samples.length });
  }
  const [kept, off] = measured;
  insist(kept.samples > 0 && off.samples === 0, 'only the first daemon keeps samples');
  return ['more time from request to reply', 'more CPU time', 'more peak resident size'].map((label, i) =>
    figure(label, (kept.costs[i] / off.costs[i] - 1) * 100, '%', atMost(10)),
  );
}

export async function storm() {
  const daemon = await startMailingDaemon();
  const workload = new Workload({ aligned: true });
  const withDb2Cpu = (db2Cpu) => JSON.stringify(workload.next().map((thread) => ({ ...thread, cpu: 1, db2Cpu })));
  for (let wakeup = 0; wakeup < 3; wakeup++) await daemon.push(withDb2Cpu(1));
  const threads = withDb2Cpu(20_000);
  const latencies = await startProber(daemon.url);
  const cpuBefore = await daemon.metric(CPU);
  const began = performance.now();
  // The reply comes after the commit.
  const { ms } = await timed(() => daemon.push(threads));
  await eventually('the mail', () => RECIPIENTS.every((address) => daemon.mails.includes(address)));
  const mailed = performance.now() - began;
  const health = await latencies();
  const resident = peakResident(daemon.child);
  const cpu = (await daemon.metric(CPU)) - cpuBefore;
  await eventually('an empty outbox', async () => (await daemon.metric('notification_queue_length')) === 0);

  const audit = await (await fetch(`${daemon.url}/api/v1/audit?format=jsonl&action_taken=Warn`)).text();
  const tokens = audit
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line).thread_token);
  insist(tokens.length === THREADS && new Set(tokens).size === THREADS, 'each thread has one row');
  return [
    figure('from the request until all are audited', ms / 1000, 's', atMost(3)),
    figure('until all are mailed', mailed / 1000, 's'),
    figure("the daemon's CPU time until then", cpu, 's'),
    figure('mails for each recipient', daemon.mails.length / RECIPIENTS.length, '', atMost(1)),
    figure('peak resident size', resident, 'MB'),
    figure('slowest /healthz', Math.max(...health), 'ms'),
  ];
}

export async function idle() {
  const demo = await startServer([MAIN, 'demo', '--port', '0']);
  await sleep(IDLE_SECONDS * 1000);
  const resident = peakResident(demo.child);
  insist((await demo.metric('wakeup_duration_seconds_count')) > 2, 'the demo wakes up');
  await demo.stop();
  return [figure(`peak resident size in ${IDLE_SECONDS} s`, resident, 'MB', under(120))];
}
