// What counts as a name. Collectors cut names out of fixed columns and convert them between code pages, so a name can
// arrive padded, blank or garbled.

const isPadding = (code: number) => code <= 0x20 || code === 0xa0;

export const isPadded = (text: string): boolean => text.length > 0 && isPadding(text.charCodeAt(0));

/** Without blanks, tabs and NULs at either end. */
export function unpadded(text: string): string {
  let [start, end] = [0, text.length];
  while (start < end && isPadding(text.charCodeAt(start))) start++;
  while (end > start && isPadding(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Empty, or padding alone. */
export const isBlank = (text: string): boolean => unpadded(text) === '';

/** Some of its bytes did not decode. */
export const isUndecodable = (text: string): boolean => text.includes('\uFFFD');

/** Undecodable, or with control characters inside. */
export const isGarbled = (text: string): boolean => /[\p{Cc}\uFFFD]/u.test(unpadded(text));

/** The name without padding; undefined when it is missing, blank or garbled. */
export const soundName = (text: string | undefined): string | undefined =>
  text === undefined || isBlank(text) || isGarbled(text) ? undefined : unpadded(text);
