/** Time and timers, in milliseconds. Passed as an argument, so that a test can supply its own. */
export interface Clock {
  /** Wall time since 1970. It steps when the machine's clock is set. */
  now(): number;
  /** For durations and deadlines: it never steps. */
  monotonic(): number;
  /** Calls `callback` once, after `ms`. Returns the function that cancels the timer. */
  after(ms: number, callback: () => void): () => void;
}

/** Node fires a longer timer at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

export const systemClock: Clock = {
  now: () => Date.now(),
  monotonic: () => performance.now(),
  after(ms, callback) {
    const timer = setTimeout(callback, Math.min(ms, LONGEST_TIMER_MS));
    return () => clearTimeout(timer);
  },
};
