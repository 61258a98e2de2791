/** Edits between two words; swapping neighbours counts as one. */
function distance(a: string, b: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        (previous[j] ?? 0) + 1,
        (row[j - 1] ?? 0) + 1,
        (previous[j - 1] ?? 0) + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? (older[j - 2] ?? 0) + 1 : Infinity,
      );
    }
    [older, previous] = [previous, row];
  }
  return previous[b.length] ?? 0;
}

/** The known word that `word` most likely misspells, in any letter case. */
export function nearest(word: string, known: Iterable<string>): string | undefined {
  const wanted = word.toUpperCase();
  let bound = Math.min(Math.floor(wanted.length / 3), 3) + 2;
  let best: string | undefined;
  for (const candidate of known) {
    if (Math.abs(candidate.length - wanted.length) >= bound) continue;
    const edits = distance(wanted, candidate.toUpperCase());
    if (edits < bound) [best, bound] = [candidate, edits];
  }
  return best;
}

/** A clause to append to an error message, or nothing. */
export function didYouMean(word: string, known: Iterable<string>): string {
  const match = nearest(word, known);
  return match === undefined ? '' : `; did you mean ${match}?`;
}
