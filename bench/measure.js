import { fork } from 'node:child_process';
import { once } from 'node:events';
import { getHeapStatistics } from 'node:v8';

export const MB = 1e6;

export const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];
export const median = (values) => percentile(values, 0.5);
export const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;

/** `{ ms, value }` */
export async function timed(task) {
  const began = performance.now();
  const value = await task();
  return { ms: performance.now() - began, value };
}

/** As `timed`, in this process's CPU time, the garbage collector's threads included. Other programs disturb it less. */
export async function cpuTimed(task) {
  const began = process.cpuUsage();
  const value = await task();
  const { user, system } = process.cpuUsage(began);
  return { ms: (user + system) / 1000, value };
}

/** Bytes of heap that a full collection leaves. */
export function liveHeap() {
  globalThis.gc();
  globalThis.gc();
  return getHeapStatistics().used_heap_size;
}

/** Ends the benchmark with an error unless the program really did the work that is measured. */
export function insist(holds, what) {
  if (!holds) throw new Error(`check failed: ${what}`);
}

export const shown = (value) =>
  value.toLocaleString('en-US', value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });

export const atMost = (limit) => ({ words: `at most ${shown(limit)}`, isMet: (value) => value <= limit });
export const atLeast = (limit) => ({ words: `at least ${shown(limit)}`, isMet: (value) => value >= limit });
export const under = (limit) => ({ words: `under ${shown(limit)}`, isMet: (value) => value < limit });

/** One line of the report. */
export const figure = (label, value, unit, target) => ({
  label,
  value,
  unit,
  target: target?.words,
  met: target?.isMet(value),
});

/** Calls a module's export in a process of its own, so that no measurement inherits another's heap or compiled code. */
export async function isolated(module, name, ...args) {
  const call = JSON.stringify([new URL(module, import.meta.url), name, args]);
  const child = fork(new URL('isolated.js', import.meta.url), [call], { execArgv: ['--expose-gc'] });
  let result;
  child.on('message', (message) => (result = message));
  const [code, signal] = await once(child, 'close');
  if (code !== 0) throw new Error(`${name} ended with ${code ?? signal}`);
  return result;
}
