/** Long work that yields wherever it may be paused. The daemon runs it with `runInSlices`, so that wakeups go on. */
export type Steps<Result> = Generator<void, Result, void>;

/** Does all the work at once. */
export function runToEnd<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}
