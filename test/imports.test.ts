import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import t from 'tap';
import ts from 'typescript';

const SRC = fileURLToPath(new URL('../src', import.meta.url));
const moduleOf = (path) => path.replace(/\.(tsx?|js)$/, '');

/** Maps each module to those that it imports: for types only, dynamically and to re-export them too. */
function importGraph(sources) {
  const importsOf = (file, text) =>
    ts
      .preProcessFile(text)
      .importedFiles.filter(({ fileName }) => /^\..*\.js$/.test(fileName))
      .map(({ fileName }) => moduleOf(join(dirname(file), fileName)));
  return new Map(sources.map(([file, text]) => [moduleOf(file), new Set(importsOf(file, text))]));
}

/** Searches depth first, and returns a cycle for each import that leads back into the current path. */
function cyclesIn(graph) {
  const cycles = [];
  const visited = new Set();
  function visit(module, path) {
    if (path.includes(module)) cycles.push([...path.slice(path.indexOf(module)), module].join(' > '));
    if (visited.has(module)) return;
    visited.add(module);
    for (const imported of graph.get(module) ?? []) visit(imported, [...path, module]);
  }
  for (const module of graph.keys()) visit(module, []);
  return cycles;
}

t.test('a cycle is found through every kind of import', async (t) => {
  const graph = importGraph([
    ['a.ts', "import type { B } from './b.js';"],
    ['b.tsx', "export * from './c.js';"],
    ['c.ts', "export const load = () => import('./d.js');"],
    ['d.ts', "import './a.js';"],
  ]);
  t.strictSame(cyclesIn(graph), ['a > b > c > d > a']);
});

t.test('src/ has no import cycle', async (t) => {
  const files = readdirSync(SRC, { recursive: true }).filter((file) => /\.tsx?$/.test(file));
  const graph = importGraph(files.map((file) => [file, readFileSync(join(SRC, file), 'utf8')]));
  const unresolved = [...graph.values()].flatMap((imports) => [...imports]).filter((module) => !graph.has(module));
  t.ok(graph.get('index').size, 'the imports were read');
  t.strictSame(unresolved, []);
  t.strictSame(cyclesIn(graph), []);
});
