// Installs the last commit as a user would. It needs the registry, so `npm test` leaves it to .ci/run.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import t from 'tap';
import { callAt } from '../support/daemon.js';
import { readPage } from '../support/markdown.js';
import { eventually, folderWith, ROOT } from '../support/program.js';

/** Without tap's loader, and without what an npm script would tell a child about this checkout. */
const INHERITED = /^(NODE_OPTIONS|npm_(package|lifecycle)_.*|npm_config_(local_|global_)?prefix)$/;
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name)));

const run = async (cwd, command, ...args) => (await promisify(execFile)(command, args, { cwd, env })).stdout;
const install = (cwd, ...args) => run(cwd, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...args);

function start(t, cwd, command, ...args) {
  const child = spawn(command, args, { cwd, env });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.setEncoding('utf8').on('data', (text) => (output += text));
  const ended = once(child, 'close');
  t.teardown(() => child.kill('SIGKILL'));
  return {
    says: (pattern) =>
      eventually(String(pattern), () => {
        if (child.exitCode !== null) throw new Error(`${command} exited: ${output}`);
        return pattern.exec(output);
      }),
    stop: async () => child.kill('SIGTERM') && (await ended)[0],
  };
}

async function tryProgram(t, program) {
  const cwd = folderWith(t);
  const demo = start(t, cwd, program, 'demo', '--port', '0');
  const [, url] = await demo.says(/Console +(\S+)\//);
  const { body: page } = await callAt(url, 'GET', '/');
  const assets = [...page.matchAll(/(?:src|href)="\/?(assets\/.+?)"/g)].map(([, path]) => path);
  t.ok(assets.includes('assets/console.js'));
  for (const path of [...assets, 'docs/', 'openapi.json'])
    t.equal((await callAt(url, 'GET', `/${path}`)).status, 200, path);
  t.ok(await demo.says(/Cancel Successful/), 'the demo cancels a thread');
  t.equal(await demo.stop(), 0);
  await run(cwd, program, 'init', 'site');
  t.ok(existsSync(join(cwd, 'site/threadwarden.yaml')), 'init has its files');
}

async function pack(t, cwd, what) {
  const folder = folderWith(t);
  await run(cwd, 'npm', 'pack', '--pack-destination', folder, what);
  return join(folder, readdirSync(folder)[0]);
}

const newProject = (t) => folderWith(t, { 'package.json': '{ "type": "module" }' });

const work = folderWith(t);
const clone = join(work, 'clone');
const gitUrl = `git+file://${clone}`;
await run(work, 'git', 'clone', '--quiet', ROOT, clone);
symlinkSync(join(ROOT, 'node_modules'), join(clone, 'node_modules'));
mkdirSync(join(clone, 'dist'));
writeFileSync(join(clone, 'dist/stale.js'), '');

t.test('from npm pack, into a project', async (t) => {
  const project = newProject(t);
  await install(project, await pack(t, clone, '.'));
  const installed = join(project, 'node_modules/threadwarden');
  t.notOk(existsSync(join(installed, 'dist/stale.js')), 'a stale file does not ship');
  t.has(new Set(readdirSync(installed)), new Set(['LICENSE', 'policies', 'schemas']));
  await tryProgram(t, join(project, 'node_modules/.bin/threadwarden'));

  const { examples } = readPage(join(ROOT, 'docs/library.md'));
  const [source, engine] = examples.filter(({ language }) => language === 'ts');
  await t.test("the manual's programs pass a strict tsc with nothing else installed", async (t) => {
    writeFileSync(join(project, 'source.ts'), source.text);
    writeFileSync(join(project, 'engine.ts'), engine.text);
    const strict = '--strict --exactOptionalPropertyTypes --module nodenext --target es2022 source.ts engine.ts';
    t.equal(
      await run(project, process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc'), ...strict.split(' ')),
      '',
    );
    t.equal(await run(project, process.execPath, 'engine.js'), '101 Cancel Pending\n');
  });

  await t.test("the manual's source cancels a thread", async (t) => {
    const commands = [];
    const monitor = createServer(async (request, response) => {
      if (request.method === 'POST') commands.push((await request.toArray()).join(''));
      response.end(JSON.stringify(commands.length ? [] : [{ token: 7, uniqueness: 'A', cpu: 99 }]));
    }).listen(0, '127.0.0.1');
    t.teardown(() => monitor.close());
    await once(monitor, 'listening');
    const example = examples.find(({ language }) => language === 'yaml').text;
    const config = example.replace(/https:[^']+/, `http://127.0.0.1:${monitor.address().port}`);
    writeFileSync(join(project, 'threadwarden.yaml'), `${config}http: { port: 0 }\n`);
    writeFileSync(join(project, 'policy.rules'), 'MONITOR WAKEUP_INTERVAL(1s) LIMIT PID(P) MAX_CPU(1) ACTION(CANCEL)');
    const daemon = start(t, project, process.execPath, 'source.js');
    await daemon.says(/Cancel Successful/);
    t.strictSame(commands, ['-CANCEL THREAD(7)']);
    t.equal(await daemon.stop(), 0);
  });
});

t.test('from a git URL, globally, by way of npm pack', async (t) => {
  const prefix = folderWith(t);
  await install(prefix, '--global', '--prefix', prefix, await pack(t, prefix, gitUrl));
  await tryProgram(t, join(prefix, 'bin/threadwarden'));
});

t.test('from a git URL, into a project', async (t) => {
  const project = newProject(t);
  await install(project, gitUrl);
  await tryProgram(t, join(project, 'node_modules/.bin/threadwarden'));
});
