// Puts together ibm_db, its own Linux addon and our stand-in for IBM's client library, once, under node_modules/.cache.
// ibm_db is no dependency of the project: its install script downloads that library, and would fail `npm ci` without it.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DERBY_JAR } from '../tools.mjs';

const DRIVER = 'ibm_db@4.1.0';
const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const SOURCES = [here('libdb2.c'), here('Routines.java')];

function buildIn(folder) {
  const run = (command, ...args) => execFileSync(command, args, { cwd: folder, stdio: ['ignore', 'ignore', 'pipe'] });
  run('npm', 'install', '--prefix', '.', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund', DRIVER);
  const driver = join(folder, 'node_modules/ibm_db');
  const Zip = createRequire(join(driver, 'package.json'))('adm-zip');
  new Zip(join(driver, 'build.zip')).extractAllTo(driver);
  const release = join(driver, 'build/Release');
  renameSync(join(release, 'odbc_bindings_linux.node'), join(release, 'odbc_bindings.node'));
  // The addon looks for the library in its own folder too.
  run('cc', '-shared', '-fPIC', '-o', join(release, 'libdb2.so.1'), SOURCES[0]);
  run('javac', '-J-XX:TieredStopAtLevel=1', '-cp', DERBY_JAR, '-d', '.', SOURCES[1]);
}

/** `driver` is the folder of ibm_db, and `classes` that of Routines.class. */
export function builtStandIn() {
  const hash = createHash('sha256').update(DRIVER + SOURCES.map((path) => readFileSync(path, 'utf8')).join());
  const folder = here(`../../../node_modules/.cache/db2-stand-in-${hash.digest('hex').slice(0, 12)}`);
  if (!existsSync(folder)) {
    mkdirSync(dirname(folder), { recursive: true });
    const draft = mkdtempSync(`${folder}-`);
    try {
      buildIn(draft);
      renameSync(draft, folder);
    } catch (error) {
      // Another test file may have finished first.
      if (!existsSync(folder)) throw error;
    } finally {
      rmSync(draft, { recursive: true, force: true });
    }
  }
  return { driver: join(folder, 'node_modules/ibm_db'), classes: folder };
}
