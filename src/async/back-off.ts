/** The wait after `failures` failures in a row: `firstMs`, doubled each time, up to `mostMs`. */
export const backOffMs = (failures: number, mostMs: number, firstMs = 1000): number =>
  Math.min(firstMs * 2 ** (failures - 1), mostMs);
