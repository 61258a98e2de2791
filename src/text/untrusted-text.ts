import { printable } from './format.js';

/** One line of at most `most` characters, without control characters, format characters or lone surrogates. */
export function clipped(text: string, most: number): string {
  const line = printable(text.slice(0, most * 4))
    .replace(/[\p{Cf}\p{Cs}]/gu, '')
    .trim();
  if (line.length <= most) return line;
  return `${line.slice(0, most - 3).replace(/\p{Cs}$/u, '')}...`;
}

/**
 * Clips text that a Db2 client may have chosen, and breaks up links and mentions in it: `example[.]com`. Mail and chat
 * programs make those of plain text, so escaping the markup is not enough.
 */
export function defanged(text: string, most = 80): string {
  return clipped(text, most)
    .replace(/(?<=\p{L}[\d+.-]*):(?=\S)|[.。．｡](?=\p{L}{2})|(?<=www)\.|(?<![\p{L}\p{N}])@(?=\S)|@(?=\S*\.)/giu, '[$&]')
    .replace(/([\\/])(?=\1)/g, '$1 ')
    .replace(/\](?=\()|=(?=\?)|\{(?=\{)/g, '$& ');
}

/** Masks secrets in text from a server or a program, which may repeat what it was given. */
export function withoutSecrets(text: string, secrets: readonly string[]): string {
  const longestFirst = secrets.filter(Boolean).sort((a, b) => b.length - a.length);
  return longestFirst.reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
}
