import { systemClock } from './clock.js';

/** A sleep that `wake` ends early. It has one sleeper, and a `wake` while nobody sleeps does nothing. */
export class WakeableSleep {
  private end?: () => void;

  constructor(private readonly clock = systemClock) {}

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const cancel = this.clock.after(ms, () => this.wake());
      this.end = () => {
        cancel();
        resolve();
      };
    });
  }

  wake(): void {
    this.end?.();
    this.end = undefined;
  }
}

/** Runs `task` again `ms` after each run ends. Returns the function that stops it and waits for a run in progress. */
export function repeat(ms: number, task: () => void | Promise<void>, clock = systemClock): () => Promise<void> {
  const pause = new WakeableSleep(clock);
  let stopped = false;
  const isRunning = () => !stopped;
  const done = (async () => {
    while (isRunning()) {
      await pause.sleep(ms);
      if (isRunning()) await task();
    }
  })();
  return () => {
    stopped = true;
    pause.wake();
    return done;
  };
}
