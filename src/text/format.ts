/** "250 ms", "12.5 s", "21 min", "2 h 30 min". */
export function formatSeconds(seconds: number): string {
  if (seconds > 0 && seconds < 1) return `${Number((seconds * 1000).toFixed(3))} ms`;
  const millis = Math.round(seconds * 1000);
  const parts: [number, string][] = [
    [Math.floor(millis / 3_600_000), 'h'],
    [Math.floor(millis / 60_000) % 60, 'min'],
    [(millis % 60_000) / 1000, 's'],
  ];
  const shown = parts.filter(([amount]) => amount > 0).map(([amount, unit]) => `${amount} ${unit}`);
  return shown.join(' ') || '0 s';
}

const COUNT = new Intl.NumberFormat('en-US', { maximumFractionDigits: 2 });

export const formatCount = (count: number): string => COUNT.format(count);

/** Each is 1,024 of the one before it, and the first 1,024 bytes. */
export const SIZE_UNITS = ['KB', 'MB', 'GB', 'TB'];

function formatBytes(bytes: number): string {
  const index = SIZE_UNITS.findLastIndex((_, at) => bytes >= 1024 ** (at + 1));
  return index < 0 ? counted(bytes, 'byte') : `${formatCount(bytes / 1024 ** (index + 1))} ${SIZE_UNITS[index] ?? ''}`;
}

const FRACTION = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 });

export type Unit = 'seconds' | 'count' | 'bytes' | 'ratio';

export function formatAmount(amount: number, unit: Unit): string {
  if (unit === 'seconds') return formatSeconds(amount);
  if (unit === 'bytes') return formatBytes(amount);
  return unit === 'ratio' && amount < 1 ? FRACTION.format(amount) : formatCount(amount);
}

/** "1 thread", "2 threads". */
export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${formatCount(count)} ${count === 1 ? one : many}`;

/** "a", "a and b", "a, b and c". */
export function listed(items: readonly string[], conjunction = 'and'): string {
  return items.length < 2 ? items.join('') : `${items.slice(0, -1).join(', ')} ${conjunction} ${items.at(-1) ?? ''}`;
}

/** Text that someone else chose, on one line and unable to steer a terminal or reverse the writing direction. */
export const printable = (text: string): string =>
  text.replace(/[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu, ' ');

/** Aligned columns for a terminal; the first row is the header. */
export function formatTable(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  const line = (row: string[]) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ');
  return cells.map((row) => line(row).trimEnd()).join('\n');
}

/** A value from the input, short and safe enough to show in a message. */
export const quoted = (text: string): string => `"${printable(text.length > 40 ? `${text.slice(0, 40)}...` : text)}"`;
