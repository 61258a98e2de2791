import { formatSeconds } from '../text/format.js';

/** Runs one task at a time, in order of arrival. */
export class Mutex {
  private last: Promise<unknown> = Promise.resolve();

  run<Result>(task: () => Promise<Result>): Promise<Result> {
    const result = this.last.then(task);
    this.last = result.then(
      () => undefined,
      () => undefined,
    );
    return result;
  }
}

/** Node fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A sleep that ends early when something that the sleeper depends on changes. It has one sleeper. */
export class WakeableSleep {
  private wake?: () => void;

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => this.ring(), Math.min(ms, LONGEST_TIMER_MS));
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }

  ring(): void {
    this.wake?.();
    this.wake = undefined;
  }
}

/** Rejects after `seconds`, or when `stop` aborts, even if `task` ignores its signal. */
export async function withTimeout<Result>(
  seconds: number,
  stop: AbortSignal,
  task: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  stop.throwIfAborted();
  // Not AbortSignal.any: Node 20 keeps each such signal alive for as long as `stop` lives.
  const controller = new AbortController();
  const aborted = new Promise<never>((_, reject) => {
    controller.signal.addEventListener('abort', () => reject(controller.signal.reason as Error));
  });
  const timer = setTimeout(() => controller.abort(new Error(`no answer in ${formatSeconds(seconds)}`)), seconds * 1000);
  const onStop = () => controller.abort(stop.reason);
  stop.addEventListener('abort', onStop);
  try {
    return await Promise.race([aborted, task(controller.signal)]);
  } finally {
    clearTimeout(timer);
    stop.removeEventListener('abort', onStop);
  }
}

/** Runs `task` again `ms` after each run ends. The function that it returns ends that, and waits for the run in hand. */
export function repeat(ms: number, task: () => Promise<void>): () => Promise<void> {
  const alarm = new WakeableSleep();
  const stopped = new AbortController();
  const isRunning = () => !stopped.signal.aborted;
  const done = (async () => {
    while (isRunning()) {
      await alarm.sleep(ms);
      if (isRunning()) await task();
    }
  })();
  return () => {
    stopped.abort();
    alarm.ring();
    return done;
  };
}
