import { formatCount } from '../text/format.js';
import { shareBar, stepsChart } from './chart.js';
import type { ReportDocument, Section, Table } from './document.js';
import { markup, type Markup } from './markup.js';

const STYLE = markup`
:root { color-scheme: light dark; --ground: #f4f5f7; --surface: #fff; --line: #e4e7ec; --ink: #1a2230; --muted: #5d687a }
@media screen and (prefers-color-scheme: dark) {
  :root { --ground: #0e1116; --surface: #161a21; --line: #272d38; --ink: #e3e7ee; --muted: #98a3b4 }
}
.warn { --mark: #e5a023 } .bad { --mark: #d6453d } .held { --mark: #8a6fd6 } .info { --mark: #3d8bd4 } .plain { --mark: #8b95a5 }
body { margin: 0; background: var(--ground); color: var(--ink); font: 14px/1.5 -apple-system, 'Segoe UI', Roboto, Arial, sans-serif }
main { max-width: 1000px; margin: auto; padding: 24px 12px }
h1 { margin: 0; font-size: 24px } h2 { margin: 0 0 4px; font-size: 15px }
h1, h2, p { overflow-wrap: anywhere }
p { margin: 2px 0; color: var(--muted) }
section, dl div { padding: 14px 16px; border: 1px solid var(--line); border-radius: 8px; background: var(--surface) }
section { margin: 12px 0 }
dl { display: flex; flex-wrap: wrap; gap: 12px; margin: 16px 0 12px } dl div { flex: 1 1 110px }
dt { color: var(--muted) } dd { margin: 0; font-size: 24px; font-weight: 600 }
i { display: inline-block; width: 10px; height: 10px; margin-right: 6px; border-radius: 2px; background: var(--mark); print-color-adjust: exact }
.caveat { margin: 8px 0; padding: 8px 12px; border-left: 3px solid #e5a023; background: var(--surface); color: inherit }
figure { margin: 20px 0 0 40px } figure svg { overflow: visible }
figcaption { display: flex; flex-wrap: wrap; gap: 2px 16px; color: var(--muted); font-size: 12px }
rect { fill: var(--mark) } line { stroke: var(--line) } text { fill: var(--muted); font-size: 11px }
.scroll { overflow-x: auto }
table { width: 100%; border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: 6px 16px 6px 0; text-align: left; vertical-align: top; white-space: nowrap }
th { color: var(--muted); font-weight: 500 } td { border-top: 1px solid var(--line) }
.long { min-width: 200px; white-space: normal; overflow-wrap: anywhere }
.count { text-align: right } .share { margin-left: 8px }
@media (max-width: 600px) { .share, text.middle { display: none } }
@media print { body { background: none } .scroll { overflow: visible } th, td { white-space: normal } figure, tr { break-inside: avoid } }
`;

/** A longer cell may wrap. */
const SHORT_TEXT = 24;

function tableOf({ heads, rows, empty, bars }: Table): Markup {
  if (!rows.length) return markup`<p>${empty}</p>`;
  const most = bars === undefined ? 0 : Math.max(...rows.map((row) => Number(row[bars])));
  const cell = (value: string | number | null, column: number) => {
    if (typeof value === 'number')
      return markup`<td class="count">${formatCount(value)}${column === bars && shareBar(value / most)}</td>`;
    return markup`<td${(value?.length ?? 0) > SHORT_TEXT && markup` class="long"`}>${value ?? '–'}</td>`;
  };
  const head = (text: string, column: number) =>
    markup`<th scope="col"${typeof rows[0]?.[column] === 'number' && markup` class="count"`}>${text}</th>`;
  return markup`<div class="scroll"><table><thead><tr>${heads.map(head)}</tr></thead><tbody>
${rows.map((row) => markup`<tr>${row.map(cell)}</tr>\n`)}</tbody></table></div>`;
}

const paragraphs = (lines: readonly string[]) => lines.map((line) => markup`<p>${line}</p>`);

const sectionOf = ({ title, notes = [], chart, table }: Section) =>
  markup`<section><h2>${title}</h2>${paragraphs(notes)}${chart && stepsChart(chart)}${table && tableOf(table)}</section>\n`;

/** One page that has no script and loads nothing. */
export function htmlOf({ title, about, figures, caveats, sections }: ReportDocument): string {
  const figure = ({ label, value, tone }: (typeof figures)[number]) =>
    markup`<div><dt><i class="${tone}"></i>${label}</dt><dd>${formatCount(value)}</dd></div>`;
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${title} · threadwarden</title><style>${STYLE}</style></head>
<body><main><p>threadwarden</p><h1>${title}</h1>${paragraphs(about)}
<dl>${figures.map(figure)}</dl>
${caveats.map((caveat) => markup`<p class="caveat">${caveat}</p>`)}
${sections.map(sectionOf)}</main></body></html>`.source;
}
