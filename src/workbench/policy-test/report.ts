import { counted, formatCount, printable } from '../../text/format.js';
import type { Difference } from './differences.js';
import type { FileResult, PolicyTestResult } from './run-file.js';

const MAX_SHOWN = 50;

const passed = ({ differences, error }: PolicyTestResult) => error === undefined && !differences.length;

/** A file that cannot be run counts as one failed test. */
const pointsOf = ({ file, tests, error }: FileResult): PolicyTestResult[] =>
  error === undefined ? tests : [{ name: 'the file cannot be run', place: file, differences: [], error }];

export const allPassed = (files: readonly FileResult[]): boolean => files.flatMap(pointsOf).every(passed);

function totalsOf(files: readonly FileResult[]): string {
  const points = files.flatMap(pointsOf);
  const good = points.filter(passed).length;
  return `${formatCount(good)} passed, ${formatCount(points.length - good)} failed, in ${counted(files.length, 'file')}`;
}

const differenceLines = ({ kind, decision, why }: Difference) => [
  `${kind.padEnd(10)}  ${decision}`,
  `${''.padEnd(10)}  ${why}`,
];

function failureLines({ place, differences, error }: PolicyTestResult): string[] {
  if (error !== undefined) return error.split('\n');
  const more = differences.length - MAX_SHOWN;
  const shown = differences.slice(0, MAX_SHOWN).flatMap(differenceLines);
  return [place, ...shown, ...(more > 0 ? [`and ${formatCount(more)} more`] : [])];
}

function textReport(files: readonly FileResult[]): string[] {
  const lines = files.flatMap((result) => [
    result.file,
    ...pointsOf(result).flatMap((test) =>
      passed(test)
        ? `  ok    ${test.name}`
        : [`  FAIL  ${test.name}`, ...failureLines(test).map((it) => `        ${it}`)],
    ),
  ]);
  return [...lines, '', totalsOf(files)];
}

/** Unescaped, "# TODO" or "# SKIP" in a name would turn a failure into a pass, and a closing { open a subtest. */
const tapName = (name: string) => name.replace(/[\\#]/g, '\\$&').replace(/\{\s*$/, '{.');

function tapDiagnostic({ place, differences, error }: PolicyTestResult): string[] {
  const json = (text: string) => JSON.stringify(text);
  const items = differences
    .slice(0, MAX_SHOWN)
    .flatMap(({ kind, decision, why }) => [`  - ${kind}: ${json(decision)}`, `    why: ${json(why)}`]);
  const message = error ?? counted(differences.length, 'difference');
  const body = [`message: ${json(message)}`, `at: ${json(place)}`, ...(items.length ? ['differences:', ...items] : [])];
  return ['---', ...body, '...'].map((line) => `  ${line}`);
}

function tapReport(files: readonly FileResult[]): string[] {
  const points = files.flatMap((result) => pointsOf(result).map((test) => ({ file: result.file, test })));
  const lines = points.flatMap(({ file, test }, index) => {
    const title = `${index + 1} - ${tapName(printable(`${file}: ${test.name}`))}`;
    return passed(test) ? `ok ${title}` : [`not ok ${title}`, ...tapDiagnostic(test)];
  });
  return ['TAP version 13', `1..${points.length}`, ...lines, `# ${totalsOf(files)}`];
}

const FORMATS = { text: textReport, tap: tapReport };
export type TestFormat = keyof typeof FORMATS;

export const testReport = (files: readonly FileResult[], format: TestFormat): string =>
  FORMATS[format](files).map(printable).join('\n');
