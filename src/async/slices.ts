import { setImmediate } from 'node:timers/promises';
import type { Steps } from '../text/steps.js';

const SLICE_MS = 10;

/** Does the work a few milliseconds at a time, and lets timers and requests run in between. */
export async function runInSlices<Result>(steps: Steps<Result>): Promise<Result> {
  for (let sliceEnd = performance.now() + SLICE_MS; ;) {
    const { done, value } = steps.next();
    if (performance.now() > sliceEnd) {
      await setImmediate();
      sliceEnd = performance.now() + SLICE_MS;
    }
    if (done) return value;
  }
}
