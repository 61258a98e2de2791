const UNSTORABLE = /[\0\p{Cs}]/gu;

/** Neither database can give back a NUL or half a surrogate pair, so each becomes U+FFFD before it is hashed. */
export const storableText = (text: string): string => text.replace(UNSTORABLE, '\uFFFD');

/** Text is indexed and sorted by this many characters: PostgreSQL refuses a row whose index entry is long. */
export const KEY_LENGTH = 200;

/** Counts characters as both databases do, by code point. */
export const keyPart = (text: string): string =>
  text.length <= KEY_LENGTH
    ? text
    : Array.from(text.slice(0, 2 * KEY_LENGTH))
        .slice(0, KEY_LENGTH)
        .join('');
