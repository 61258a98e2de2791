import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { isAlias, visit, type Alias, type Document, type Node, type YAMLError } from 'yaml';
import { decodeText, sniffUtf16 } from './encoding.js';

/**
 * Decodes line by line, so that one line pasted in from a legacy code page does not garble the rest. Which code page
 * that is can only be guessed, so it warns, unless the line is a comment.
 */
export function decodeYaml(bytes: Uint8Array, file: string, warn: (message: string) => void): string {
  if (sniffUtf16(bytes) ?? isUtf8(bytes)) return decodeText(bytes);
  const stored = Buffer.from(bytes).toString('latin1');
  let guessed: number | undefined;
  const lines = stored.split(/\r\n?|\n/).map((line, index) => {
    const raw = Buffer.from(line, 'latin1');
    if (isUtf8(raw)) return raw.toString();
    if (!/^\s*#/.test(line)) guessed ??= index + 1;
    return iconv.decode(raw, 'windows-1252');
  });
  if (guessed)
    warn(`${file}:${guessed}: warning: not UTF-8, so read as Windows-1252; if that is wrong, save it as UTF-8`);
  return lines.join('\n').replace(/^\uFEFF/, '');
}

/** Mistakes that come from pasting. The parser reports only the errors that follow from them. */
const COMMON_MISTAKES: [RegExp, string][] = [
  [/^```/m, 'remove this code fence'],
  [/^ *\t[ \t]*[^\s#]/m, 'this line is indented with a tab; YAML needs blanks'],
  [/^[ -]*(?:[\w-]+:)?\u00a0/m, 'this line has a no-break space; replace it with a blank'],
];

/** The likely cause of a text's faults, if it has one of the common mistakes. */
export function commonMistakeIn(text: string): { offset: number; cause: string } | undefined {
  for (const [pattern, cause] of COMMON_MISTAKES) {
    const offset = text.search(pattern);
    if (offset >= 0) return { offset, cause };
  }
  return undefined;
}

const NEEDS_QUOTES = 'a value that starts with ! must be in quotes';
const CAUSES: Partial<Record<YAMLError['code'], string>> = {
  TAG_RESOLVE_FAILED: NEEDS_QUOTES,
  RESOURCE_EXHAUSTION: 'values are nested too deep',
  MULTIPLE_DOCS: 'a second document starts here; remove this --- line',
};

/** The parser's message without the text that it quotes, which may be a secret. */
export const causeOf = ({ code, message }: YAMLError): string => CAUSES[code] ?? message.replace(/: [^]*/, '');

/** What each alias stands for. The parser's own look-up walks the whole document for every alias. */
export function aliasTargets(document: Document, deepest: number): Map<Alias, Node | undefined> {
  const anchors = new Map<string, Node>();
  const targets = new Map<Alias, Node | undefined>();
  visit(document, {
    Node(_, node, ancestors) {
      if (isAlias(node)) targets.set(node, anchors.get(node.source));
      else if (node.anchor) anchors.set(node.anchor, node);
      return ancestors.length > deepest ? visit.SKIP : undefined;
    },
  });
  return targets;
}
