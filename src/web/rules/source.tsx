import { useLayoutEffect, useMemo, useRef } from 'preact/hooks';
import { STATEMENT_WORDS } from '../../policy/syntax/statement.js';
import { printable } from '../../text/format.js';

/** A longer file is shown as plain text, which a browser lays out quickly. */
const MAX_COLOURED_LINES = 5000;

const CONTROL_FILE = new RegExp(
  String.raw`(?<comment>/\*[^]*?(?:\*/|$))|'[^'\n]*'|(?<statement>\b(?:${STATEMENT_WORDS.join('|')})\b(?!\())|(?<operand>\b\w+(?=\())`,
  'gi',
);
const YAML = /(?<comment>(?<!\S)#.*)|(?<statement>^\w+(?=:))|(?<operand>\b\w+(?=:(?:\s|$)))/gm;

type ColouredLine = { text: string; kind?: string }[];

/** Splits the text into lines of coloured pieces. The colouring is approximate: this is not the compiler. */
function linesOf(text: string, pattern: RegExp): ColouredLine[] {
  const lines: ColouredLine[] = [[]];
  const add = (piece: string, kind?: string) =>
    piece.split('\n').forEach((part, i) => {
      if (i) lines.push([]);
      if (part) lines.at(-1)?.push({ text: part.split('\t').map(printable).join('\t'), kind });
    });
  let at = 0;
  for (const { 0: word, index, groups = {} } of text.matchAll(pattern)) {
    add(text.slice(at, index));
    add(
      word,
      Object.keys(groups).find((kind) => groups[kind]),
    );
    at = index + word.length;
  }
  add(text.slice(at));
  return lines;
}

export function Source({ file, text, line }: { file: string; text: string; line?: number }) {
  const box = useRef<HTMLPreElement>(null);
  const lines = useMemo(() => {
    const plain = text.replaceAll('\r\n', '\n').trimEnd();
    if (plain.split('\n').length > MAX_COLOURED_LINES) return plain;
    return linesOf(plain, /\.ya?ml$/i.test(file) ? YAML : CONTROL_FILE).map((pieces, i) => (
      <div key={i} aria-current={i + 1 === line}>
        {pieces.map(({ text, kind }) => (kind ? <span class={kind}>{text}</span> : text))}
      </div>
    ));
  }, [file, text, line]);
  useLayoutEffect(
    () => box.current?.querySelector('[aria-current=true]')?.scrollIntoView({ block: 'nearest' }),
    [line],
  );
  return (
    <pre ref={box} class="source" tabIndex={0}>
      {lines}
    </pre>
  );
}
