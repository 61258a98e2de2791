import { readFileSync } from 'node:fs';

const FENCED = /^( *)(`{3,})(\w*)[^\n]*\n([^]*?)^\1\2 *$/gm;

/** A page's fenced examples, as `{ language, line, text }`, and its prose with them blanked out. */
export function readPage(path) {
  const page = readFileSync(path, 'utf8');
  const examples = [...page.matchAll(FENCED)].map(({ 1: indent, 3: language, 4: text, index }) => ({
    language,
    line: page.slice(0, index).split('\n').length,
    text: text.replace(new RegExp(`^${indent}`, 'gm'), ''),
  }));
  return { examples, prose: page.replace(FENCED, '') };
}
