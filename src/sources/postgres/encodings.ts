/** PostgreSQL's server encodings, by the labels that TextDecoder knows them by. WINnnnn is worked out. */
const LABELS: Record<string, string> = {
  UTF8: 'utf-8',
  LATIN1: 'iso-8859-1',
  LATIN2: 'iso-8859-2',
  LATIN3: 'iso-8859-3',
  LATIN4: 'iso-8859-4',
  LATIN5: 'iso-8859-9',
  LATIN6: 'iso-8859-10',
  LATIN7: 'iso-8859-13',
  LATIN8: 'iso-8859-14',
  LATIN9: 'iso-8859-15',
  ISO_8859_5: 'iso-8859-5',
  ISO_8859_6: 'iso-8859-6',
  ISO_8859_7: 'iso-8859-7',
  ISO_8859_8: 'iso-8859-8',
  KOI8R: 'koi8-r',
  KOI8U: 'koi8-u',
  WIN866: 'ibm866',
  EUC_CN: 'gbk',
  EUC_JP: 'euc-jp',
  EUC_KR: 'euc-kr',
};

const labelOf = (encoding: string) =>
  LABELS[encoding] ?? (encoding.startsWith('WIN') ? `windows-${encoding.slice(3)}` : undefined);

/** Undefined if the bytes are not text in that encoding, or if we cannot read the encoding. */
export function decode(bytes: Buffer, encoding: string): string | undefined {
  const label = labelOf(encoding);
  if (!label) return undefined;
  try {
    const text = new TextDecoder(label, { fatal: true }).decode(bytes);
    return /[\u0080-\u009f]/.test(text) ? undefined : text;
  } catch {
    return undefined;
  }
}

/**
 * The name of a role or a database, or undefined if it has no single reading. The server keeps it in the encoding of
 * whichever database it was created from, and does not record which. `encodings` are those of all its databases.
 */
export function decodeSharedName(bytes: Buffer, encodings: readonly string[]): string | undefined {
  if (bytes.every((byte) => byte < 0x80)) return bytes.toString();
  const utf8 = decode(bytes, 'UTF8');
  // Text in a single-byte encoding is next to never valid UTF-8 by chance. Text in an EUC encoding can be.
  const others = encodings.filter((encoding) => utf8 === undefined || encoding.startsWith('EUC'));
  if (others.some((encoding) => !labelOf(encoding))) return undefined;
  const readings = new Set([utf8, ...others.map((encoding) => decode(bytes, encoding))]);
  readings.delete(undefined);
  return readings.size === 1 ? [...readings][0] : undefined;
}
