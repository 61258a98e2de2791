type Characters = ArrayLike<string>;

const SURROGATE = /[\uD800-\uDFFF]/;

/** Indexable by character, so that `_` matches a whole emoji. */
const charactersOf = (text: string): Characters => (SURROGATE.test(text) ? Array.from(text) : text);

function fitsAt(part: Characters, value: Characters, start: number): boolean {
  for (let i = 0; i < part.length; i++) if (part[i] !== '_' && part[i] !== value[start + i]) return false;
  return true;
}

export function withoutTrailingBlanks(text: string): string {
  let end = text.length;
  while (end > 0 && text.charCodeAt(end - 1) === 32) end--;
  return text.slice(0, end);
}

/** What every value that matches the mask starts with. */
export function literalPrefix(mask: string): string {
  const wild = mask.search(/[%_]/);
  return wild < 0 ? mask : mask.slice(0, wild);
}

/**
 * Compiles an SQL LIKE pattern over the whole value. Each part between two `%` takes its leftmost place, which is
 * always a best one, so nothing is tried twice.
 */
export function compileMask(mask: string): (value: string) => boolean {
  const prefix = literalPrefix(mask);
  if (prefix === mask) return (value) => value === mask;
  if (mask === `${prefix}%`) return (value) => value.startsWith(prefix);

  const [head = '', ...middle] = mask.split('%').map(charactersOf);
  const tail = middle.pop();
  return (text) => {
    const value = charactersOf(text);
    if (tail === undefined) return value.length === head.length && fitsAt(head, value, 0);
    const end = value.length - tail.length;
    if (end < head.length || !fitsAt(head, value, 0) || !fitsAt(tail, value, end)) return false;
    let at = head.length;
    for (const part of middle) {
      while (at + part.length <= end && !fitsAt(part, value, at)) at++;
      at += part.length;
      if (at > end) return false;
    }
    return true;
  };
}
