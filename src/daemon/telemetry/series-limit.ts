/**
 * The most series that a metric with a `policy` label may have. A scrape builds them all on the thread that enforces,
 * so with no bound, many policies on many subsystems would stall it or exhaust its heap.
 */
export const MAX_SERIES = 50_000;

export type Sample = [labels: Record<string, string>, value: number];

/** Every sample if they fit. Otherwise those above zero, up to the limit. `count` is how many there are with the zeroes. */
export function withinLimit(all: (zeroes: boolean) => Iterable<Sample>, count: number): Sample[] {
  const samples: Sample[] = [];
  for (const sample of all(count <= MAX_SERIES)) if (samples.push(sample) === MAX_SERIES) break;
  return samples;
}
