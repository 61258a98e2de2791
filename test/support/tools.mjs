// The programs that tests take from the machine: how each is found, and which Debian packages bring it.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';

const DEBIAN_POSTGRES = '/usr/lib/postgresql';
export const DERBY_JAR = process.env.DERBY_JAR ?? '/usr/share/java/derby.jar';

/** Debian keeps servers in /usr/sbin, which is not on an ordinary user's PATH. */
const folders = () => [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/snap/bin'];
const pathsOf = (name, among = folders()) => among.map((folder) => join(folder, name)).filter(existsSync);
const onPath = (name) => pathsOf(name)[0];
const versionOf = (path) => spawnSync(path, ['--version'], { encoding: 'utf8' }).stdout ?? '';

function findPostgres() {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES).sort((a, b) => b - a) : [];
  const usual = [...folders(), ...versions.map((version) => join(DEBIAN_POSTGRES, version, 'bin'))];
  return pathsOf('initdb', process.env.PG_BIN ? [process.env.PG_BIN] : usual)
    .map((initdb) => join(dirname(realpathSync(initdb)), 'postgres'))
    .find(existsSync);
}

/** Ubuntu's chromium-browser may be a script that only asks for a snap, so each candidate is tried. */
function findChromium() {
  const { CHROMIUM_PATH } = process.env;
  const usual = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) => pathsOf(name));
  return (CHROMIUM_PATH ? [CHROMIUM_PATH] : usual).find((path) => /\d+\.\d+/.test(versionOf(path)));
}

/** The stand-in for Db2 also needs a Java and a C compiler, and a machine that ibm_db's Linux addon runs on. */
function findDerby() {
  const fits = process.platform === 'linux' && process.arch === 'x64' && ['javac', 'cc'].every(onPath);
  return fits && existsSync('/usr/include/stdio.h') && existsSync(DERBY_JAR) ? DERBY_JAR : undefined;
}

/** `find` gives the program's path, or nothing. `setting` is the environment variable that says where it is. */
export const TOOLS = {
  postgres: { find: findPostgres, packages: ['postgresql'], setting: 'PG_BIN' },
  pgbouncer: { find: () => onPath('pgbouncer'), packages: ['pgbouncer'] },
  openssl: { find: () => onPath('openssl'), packages: ['openssl'] },
  chromium: { find: findChromium, packages: ['chromium', 'fonts-liberation'], setting: 'CHROMIUM_PATH' },
  prometheus: { find: () => onPath('promtool') && onPath('prometheus'), packages: ['prometheus'] },
  alertmanager: {
    find: () => onPath('prometheus-alertmanager') ?? onPath('alertmanager'),
    packages: ['prometheus-alertmanager'],
  },
  rsyslog: { find: () => onPath('rsyslogd'), packages: ['rsyslog', 'rsyslog-gnutls'] },
  prlimit: { find: () => onPath('prlimit'), packages: ['util-linux'] },
  derby: {
    find: findDerby,
    packages: ['libderby-java', 'default-jdk-headless', 'gcc', 'libc6-dev'],
    setting: 'DERBY_JAR',
  },
  regina: { find: () => onPath('regina'), packages: ['regina-rexx'] },
  git: { find: () => onPath('git'), packages: ['git'] },
};

/** Says that a tool is needed, and how to get it. */
export function howToGet(name) {
  const { packages, setting } = TOOLS[name];
  const where = `put it on PATH${setting ? ` or set ${setting}` : ''}`;
  return `needs ${name}: install it (on Debian, apt-get install ${packages.join(' ')}), and ${where}`;
}

/** Options for a test that is skipped without this tool. */
export const needing = (name) => (TOOLS[name].find() ? {} : { skip: howToGet(name) });

/** The path of a tool. Without it, the rest of the test or file is skipped, and this never returns. */
export async function toolOrSkip(t, name) {
  const path = TOOLS[name].find();
  if (path) return path;
  t.pass(t.parent ? t.name : 'the rest of the file', { skip: howToGet(name) });
  if (t.parent) {
    // Only an error leaves a test's function from here. tap hands it to `threw`, which would count a failure.
    t.threw = () => t.end();
    throw new Error(howToGet(name));
  }
  // The tests that the file has declared so far still run. Node would then give status 13 for the unfinished wait.
  process.once('beforeExit', () => (process.exitCode ??= t.passing() ? 0 : 1));
  return new Promise(() => {});
}
