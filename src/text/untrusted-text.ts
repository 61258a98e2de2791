import { printable } from './format.js';

/** One line of at most `most` characters, with nothing in it that cannot be seen or stored. */
export function clipped(text: string, most: number): string {
  const line = printable(text.slice(0, most * 4))
    .replace(/[\p{Cf}\p{Cs}]/gu, '')
    .trim();
  if (line.length <= most) return line;
  return `${line.slice(0, most - 3).replace(/\p{Cs}$/u, '')}...`;
}

/**
 * Text that a Db2 client may have chosen, fit to stand among our own words. Each channel escapes its own markup, but
 * mail and chat programs also make links and mentions of plain text, and no escape stops that.
 */
export function inert(text: string, most = 80): string {
  return clipped(text, most)
    .replace(/(?<=\p{L}[\d+.-]*):(?=\S)|[.。．｡](?=\p{L}{2})|(?<=www)\.|(?<![\p{L}\p{N}])@(?=\S)|@(?=\S*\.)/giu, '[$&]')
    .replace(/([\\/])(?=\1)/g, '$1 ')
    .replace(/\](?=\()|=(?=\?)|\{(?=\{)/g, '$& ');
}

/** For text from a server or a program, which may repeat what it was given. */
export function withoutSecrets(text: string, secrets: readonly string[]): string {
  const longestFirst = secrets.filter(Boolean).sort((a, b) => b.length - a.length);
  return longestFirst.reduce((rest, secret) => rest.replaceAll(secret, '***'), text);
}
