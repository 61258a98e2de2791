const SUSPECT = /[\0\uD800-\uDFFF]/;
const UNSTORABLE = /[\0\p{Cs}]/gu;

/** Neither database can give back a NUL or half a surrogate pair, so each becomes U+FFFD before it is hashed. */
export const storableText = (text: string): string => (SUSPECT.test(text) ? text.replace(UNSTORABLE, '\uFFFD') : text);

/** SQLite's driver drops a fraction as small as this, so it is dropped before the number is hashed. */
export const storableNumber = (value: number): number =>
  value - Math.floor(value) < Number.EPSILON ? Math.floor(value) + 0 : value;

/** Text is indexed and sorted by this many characters: PostgreSQL refuses a row whose index entry is long. */
export const KEY_LENGTH = 200;

/** Counts characters as both databases do, by code point. */
export const keyPart = (text: string): string =>
  text.length <= KEY_LENGTH
    ? text
    : Array.from(text.slice(0, 2 * KEY_LENGTH))
        .slice(0, KEY_LENGTH)
        .join('');
