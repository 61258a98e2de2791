/** Runs one task at a time, in order of arrival. */
export class Mutex {
  private last: Promise<unknown> = Promise.resolve();

  /** Rejects at once if `signal` aborts before the task has started. A task that has started must heed it itself. */
  run<Result>(task: () => Result | Promise<Result>, signal?: AbortSignal): Promise<Result> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const leave = () => reject(signal?.reason as Error);
      signal?.addEventListener('abort', leave, { once: true });
      this.last = this.last
        .then(async () => {
          signal?.removeEventListener('abort', leave);
          if (!signal?.aborted) resolve(await task());
        })
        .catch(reject);
    });
  }
}
