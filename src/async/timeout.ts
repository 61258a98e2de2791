import { formatSeconds } from '../text/format.js';
import { systemClock } from './clock.js';

/** Rejects after `seconds`, or when `stop` aborts, even if `task` ignores its signal. */
export async function withTimeout<Result>(
  seconds: number,
  stop: AbortSignal | undefined,
  task: (signal: AbortSignal) => Promise<Result>,
  clock = systemClock,
): Promise<Result> {
  stop?.throwIfAborted();
  // Not AbortSignal.any: Node 20 keeps each such signal alive for as long as `stop` lives.
  const controller = new AbortController();
  const aborted = new Promise<never>((_, reject) => {
    controller.signal.addEventListener('abort', () => reject(controller.signal.reason as Error));
  });
  const cancel = clock.after(seconds * 1000, () =>
    controller.abort(new Error(`no answer in ${formatSeconds(seconds)}`)),
  );
  const onStop = () => controller.abort(stop?.reason);
  stop?.addEventListener('abort', onStop);
  try {
    return await Promise.race([aborted, task(controller.signal)]);
  } finally {
    cancel();
    stop?.removeEventListener('abort', onStop);
  }
}
