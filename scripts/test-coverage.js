// Turns the coverage that Node wrote while the tests ran into a table by source folder, and pages by file.
import { Report } from 'c8';
import { readFileSync } from 'node:fs';
import { relative } from 'node:path';

const KINDS = ['lines', 'branches', 'functions'];

export async function reportCoverage(tempDirectory) {
  await new Report({
    ...{ tempDirectory, reportsDirectory: 'coverage', reporter: ['json-summary', 'html'], mergeAsync: true },
    // The web console runs in the browser, where Node does not count.
    ...{ all: true, src: ['src'], include: ['src/**/*.ts'], exclude: ['src/web/**'], excludeAfterRemap: true },
    ...{ extension: ['.ts', '.js'], omitRelative: true, excludeNodeModules: true },
  }).run();
  const { total, ...files } = JSON.parse(readFileSync('coverage/coverage-summary.json', 'utf8'));
  const folders = new Map();
  for (const path of Object.keys(files).sort()) {
    const folder = /^src(\/[^/]+(?=\/))?/.exec(relative('.', path))[0];
    folders.set(folder, [...(folders.get(folder) ?? []), files[path]]);
  }
  const print = (name, cells) => console.log(`# ${name.padEnd(16)}${cells.map((it) => it.padStart(11)).join('')}`);
  print('Coverage', KINDS);
  for (const [name, summaries] of [...[...folders].sort(([a], [b]) => a.localeCompare(b)), ['all', [total]]]) {
    const sum = (kind, key) => summaries.reduce((count, summary) => count + summary[kind][key], 0);
    const share = (kind) =>
      sum(kind, 'total') ? `${Math.floor((100 * sum(kind, 'covered')) / sum(kind, 'total'))}%` : '-';
    print(name, KINDS.map(share));
  }
  console.log('# Each file and line: coverage/index.html');
}
