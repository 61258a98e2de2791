// The browser console imports this file: it must need nothing from Node.

/** Round values from 0 up to the first that is at least `most`, at most five apart from 0. */
export function ticksUpTo(most: number, leastStep = 1): number[] {
  const rough = Math.max(most / 4, leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10) * power;
  return Array.from({ length: Math.max(Math.ceil(most / step), 1) + 1 }, (_, i) => i * step);
}

const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumSignificantDigits: 3 });

/** "1.5M" */
export const compactCount = (count: number): string => COMPACT.format(count);

/** A share as an SVG length. Charts are placed by these, so that they fit any width while their text keeps its size. */
export const percent = (share: number): string => `${Number((share * 100).toFixed(3))}%`;
