import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// For a global install from git, npm runs this without the build's tools, and would leave a broken link if it went on.
if (process.env.npm_config_global === 'true' && !existsSync('node_modules')) {
  console.error('npm cannot build for a global install. Run npm pack on the same URL or folder, and install its .tgz.');
  process.exit(1);
}

// tsc never deletes, and whatever is in dist ships.
rmSync('dist', { recursive: true, force: true });

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [tsc, ...process.argv.slice(2)], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);
await import('./build-web.js');

// npm sets this bit only when it makes the link, and a linked checkout is rebuilt after that.
chmodSync('dist/cli/main.js', 0o755);
