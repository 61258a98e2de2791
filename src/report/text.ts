import { formatCount, formatTable, printable } from '../text/format.js';
import { sumOf } from './activity.js';
import { bucketLabel, type ReportDocument, type Section, type Table } from './document.js';
import { KIND_NAMES, KINDS } from './step-kinds.js';

const chartAsTable = ({ overTime, bucketSeconds }: NonNullable<Section['chart']>): Table => ({
  heads: ['From', ...KIND_NAMES.map((kind) => KINDS[kind].label)],
  rows: overTime.filter(sumOf).map((it) => [bucketLabel(it.at, bucketSeconds), ...KIND_NAMES.map((kind) => it[kind])]),
  empty: 'No step was taken or held.',
});

function tableLines({ heads, rows, empty }: Table): string[] {
  if (!rows.length) return [empty];
  const cells = rows.map((row) => row.map((cell) => (typeof cell === 'number' ? formatCount(cell) : (cell ?? '-'))));
  return formatTable([heads.map((head) => head.toUpperCase()), ...cells]).split('\n');
}

function sectionLines({ title, notes = [], chart, table = chart && chartAsTable(chart) }: Section): string[] {
  return ['', title, ...[...notes, ...(table ? tableLines(table) : [])].map((line) => `  ${line}`)];
}

export function textOf({ title, about, figures, caveats, sections }: ReportDocument): string {
  const totals = figures.map(({ label, value }) => `${label}: ${formatCount(value)}`).join('; ');
  return [title, ...about, ...caveats, '', totals, ...sections.flatMap(sectionLines)].map(printable).join('\n');
}
