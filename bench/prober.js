// Asks for /healthz on a fixed beat, whether or not the last answer has come, so that a stall counts for all its length.
import { parentPort, workerData as url } from 'node:worker_threads';
import { timed } from './measure.js';

const BEAT_MS = 25;

async function probe() {
  const response = await fetch(`${url}/healthz`);
  if (!response.ok) throw new Error(`/healthz answered ${response.status}`);
  await response.text();
}

await probe();
const probes = [];
const beat = setInterval(() => probes.push(timed(probe)), BEAT_MS);
parentPort.postMessage('ready');
parentPort.once('message', async () => {
  clearInterval(beat);
  parentPort.postMessage((await Promise.all(probes)).map(({ ms }) => ms));
});
