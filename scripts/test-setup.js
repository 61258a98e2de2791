// What the tests need before they run: the machine's tools, and a build.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { TOOLS } from '../test/support/tools.mjs';

const BUILD_INPUTS = ['src', 'scripts', 'tsconfig.json', 'package-lock.json'];
const LAST_BUILT = 'dist/web/console.js';

/** On Debian and Ubuntu, installs the tools that are missing. If it cannot, the tests that need them are skipped. */
export function installTools() {
  const packages = Object.values(TOOLS).flatMap(({ find, packages }) => (find() ? [] : packages));
  if (!packages.length) return;
  const names = packages.join(' ');
  if (!existsSync('/etc/debian_version')) return console.log(`# Missing, by their Debian names: ${names}`);
  console.log(`# Installing these packages for the tests, with their services off: ${names}`);
  console.log('# To install nothing, run: npm test -- --no-install');
  const sudo = process.getuid() === 0 ? [] : ['sudo', ...(process.stdin.isTTY ? [] : ['--non-interactive'])];
  const [command, ...args] = [...sudo, 'bash', 'scripts/install-packages', ...packages];
  if (spawnSync(command, args, { stdio: ['inherit', 2, 2] }).status !== 0)
    console.log(`# Not all were installed. As root, run: scripts/install-packages ${names}`);
}

function lastChange(path) {
  const stats = statSync(path);
  const inside = stats.isDirectory() ? readdirSync(path).map((name) => lastChange(join(path, name))) : [];
  return Math.max(stats.mtimeMs, ...inside);
}

/** Builds, unless dist is newer than all that it is made from. Exits if the build fails. */
export function buildIfStale({ sourceMaps }) {
  const isFresh = existsSync(LAST_BUILT) && lastChange(LAST_BUILT) > Math.max(...BUILD_INPUTS.map(lastChange));
  if (isFresh && (!sourceMaps || existsSync('dist/index.js.map'))) return;
  const build = ['scripts/build.js', ...(sourceMaps ? ['--sourceMap'] : [])];
  if (spawnSync(process.execPath, build, { stdio: ['ignore', 2, 2] }).status !== 0) process.exit(1);
}
