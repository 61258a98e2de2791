/** A time in which the thread stood still because the daemon quiesced its job through no fault of the thread's. */
export interface Stop {
  from: number;
  /** Absent while it lasts. */
  to?: number;
}

const MAX_STOPS = 16;

export const isStopped = (stops: readonly Stop[] | undefined): boolean => !!stops?.length && !stops.at(-1)?.to;

/** Opens or closes the last stop. Past MAX_STOPS the oldest two become one, which can only spare the thread. */
export function withState(stops: readonly Stop[] = [], stopped: boolean, at: number): Stop[] {
  if (stopped === isStopped(stops)) return [...stops];
  if (!stopped) return stops.map((stop) => ({ from: stop.from, to: stop.to ?? at }));
  const [first, second, ...rest] = stops;
  const kept = first && second && stops.length >= MAX_STOPS ? [{ from: first.from, to: second.to }, ...rest] : stops;
  return [...kept, { from: at }];
}

/** How many seconds of the last `seconds` before `at` the thread was stopped for. */
export function secondsStopped(stops: readonly Stop[], at: number, seconds: number): number {
  const since = at - seconds * 1000;
  return stops.reduce((sum, { from, to = at }) => sum + Math.max(to - Math.max(from, since), 0), 0) / 1000;
}
