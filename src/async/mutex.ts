/** Lets one caller at a time use a connection or a console, in order of arrival. */
export class Turns {
  private last: Promise<unknown> = Promise.resolve();

  /** A caller whose signal aborts while it waits leaves the line at once. `use` must heed the signal itself. */
  take<Result>(signal: AbortSignal, use: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const leave = () => reject(signal.reason as Error);
      signal.addEventListener('abort', leave, { once: true });
      this.last = this.last
        .then(async () => {
          signal.removeEventListener('abort', leave);
          if (!signal.aborted) resolve(await use());
        })
        .catch(reject);
    });
  }
}
