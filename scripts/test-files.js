// Finds test files, and tells from their imports what each needs.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Code that opens a socket, starts a program or needs the build. */
const BEYOND_UNIT =
  /\b(startProgram|runProgram)\b|from '(node:(child_process|https?|net|tls)|playwright-core|smtp-server|[./]+\/dist\/.+)'/;
/** Most tests take only a temporary folder from this one. Those that start the program name its functions. */
const MIXED_HELPER = 'test/support/program.ts';

/** `found`, with this file and the helpers under test/ that it imports, directly or not: text by path. */
function withHelpers(path, found = new Map()) {
  found.set(path, readFileSync(path, 'utf8'));
  for (const [, specifier] of found.get(path).matchAll(/(?:from |import\(?\s?)'(\.[^']+)'/g)) {
    const named = join(dirname(path), specifier);
    const helper = [named, named.replace(/\.js$/, '.ts')].find(existsSync);
    if (helper?.startsWith('test/') && helper !== MIXED_HELPER && !found.has(helper)) withHelpers(helper, found);
  }
  return found;
}

function filesAt(path) {
  if (!statSync(path).isDirectory()) return [join(path)];
  const names = readdirSync(path, { recursive: true }).filter((name) => name.endsWith('.test.ts'));
  return names.sort().map((name) => join(path, name));
}

/** The test files at these paths. Those with the most helpers tend to be slowest, and come first so as not to end last. */
export function findTests(paths) {
  const tests = [...new Set(paths.flatMap(filesAt))].map((path) => {
    const code = withHelpers(path);
    return { path, uses: [...code.keys()], isUnit: ![...code.values()].some((text) => BEYOND_UNIT.test(text)) };
  });
  return tests.sort((a, b) => a.isUnit - b.isUnit || b.uses.length - a.uses.length);
}
