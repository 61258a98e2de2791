import { useEffect, useState } from 'preact/hooks';
import { asApiError, changes, get, type ApiError } from './api.js';
import { useCell } from './cell.js';

export const LIVE_MS = 2000;
export const SLOW_MS = 10_000;

/** The console waits this many times as long as an answer took, so that it cannot keep a busy daemon from its work. */
const REST_FACTOR = 4;

export interface Polled<Data> {
  /** The last good answer. Until a new path has been answered, it is the old path's. */
  data?: Data;
  error?: ApiError;
  /** When `data` came, by the browser's clock. */
  at?: number;
  /** What `data` and `error` answer. */
  path?: string;
}

/** Reads `path` now, after each change that this tab makes, and every so often while the tab is in view. */
export function usePolled<Data>(
  path: string,
  everyMs?: number,
  load: (path: string, signal: AbortSignal) => Promise<Data> = get,
): Polled<Data> {
  const [polled, setPolled] = useState<Polled<Data>>({});
  const change = useCell(changes);

  useEffect(() => {
    const stop = new AbortController();
    const { signal } = stop;
    let timer: number | undefined;
    const whenInView = () => {
      if (document.hidden) document.addEventListener('visibilitychange', whenInView, { once: true, signal });
      else void poll();
    };
    const poll = async () => {
      const began = performance.now();
      const answer = await load(path, signal).then(
        (data) => ({ data, at: Date.now(), path }),
        (error: unknown) => ({ error: asApiError(error), path }),
      );
      if (signal.aborted) return;
      setPolled((old) => ('error' in answer && old.path === path ? { ...old, ...answer } : answer));
      const failure = 'error' in answer ? answer.error.status : undefined;
      const wait = failure === 0 || failure === 503 ? LIVE_MS : everyMs;
      if (wait === undefined || failure === 400) return;
      const rest = Math.min((performance.now() - began) * REST_FACTOR, SLOW_MS);
      // Align all polls to the same instants, so that the parts of a page change together and agree.
      timer = window.setTimeout(whenInView, rest + wait - ((Date.now() + rest) % wait));
    };
    void poll();
    return () => {
      stop.abort();
      clearTimeout(timer);
    };
  }, [path, everyMs, change]);

  return polled;
}

/** The browser's clock, read each second. */
export function useNow(): number {
  const [, setTicks] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => setTicks((ticks) => ticks + 1), 1000);
    return () => clearInterval(timer);
  }, []);
  return Date.now();
}
