import type { Command } from 'commander';
import { randomBytes } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { keepHeapSmall } from '../daemon/heap.js';
import { bundled } from '../config/package.js';
import { fileError } from '../text/input-error.js';
import { wholeNumber } from './options.js';

interface DemoFlags {
  port?: number;
  host: string;
  data?: string;
}

/** The demo works on its own copy of the rules, so that they can be edited wherever the package is installed. */
function prepareFolder(data: string | undefined): string {
  try {
    const folder = data === undefined ? mkdtempSync(join(tmpdir(), 'threadwarden-demo-')) : resolve(data);
    mkdirSync(folder, { recursive: true });
    if (!existsSync(join(folder, 'demo.rules')))
      copyFileSync(bundled('policies/demo.rules'), join(folder, 'demo.rules'));
    return folder;
  } catch (error) {
    throw fileError(data ?? tmpdir(), error);
  }
}

async function runDemo({ port, host, data }: DemoFlags): Promise<void> {
  keepHeapSmall();
  const { isLoopback, parseConfig } = await import('../config/config.js');
  const { serveUntilStopped } = await import('../http/serve.js');
  const given = process.env.THREADWARDEN_TOKEN;
  const token = isLoopback(host) ? undefined : given?.length ? given : randomBytes(18).toString('base64url');
  const settings = {
    policy: 'demo.rules',
    store: 'demo.db',
    log: { format: 'pretty' },
    tokens: token === undefined ? [] : [{ name: 'demo', role: 'admin', token: '${TOKEN}' }],
    sources: [
      { type: 'simulator', ssid: 'DB2A', seed: 1, threads: 200, scenario: '${SCENARIO}' },
      { type: 'simulator', ssid: 'DB2B', seed: 2, threads: 60 },
    ],
  };
  const folder = prepareFolder(data);
  try {
    const env = { ...process.env, TOKEN: token, SCENARIO: bundled('policies/scenarios/demo.yaml') };
    const config = parseConfig(JSON.stringify(settings), join(folder, 'demo.yaml'), { host, port, env });
    await serveUntilStopped(config, ({ url }) => {
      const lines = [
        'This is a demo on two simulated Db2 subsystems. Nothing real is touched.',
        `  Console  ${url}/`,
        ...(token === undefined ? [] : [`  Token    ${token === given ? 'as in THREADWARDEN_TOKEN' : token}`]),
        `  Rules    ${config.policy}`,
        `  Audit    ${config.store}`,
        `Ctrl-C stops it${data === undefined ? ' and deletes those files' : ''}.`,
      ];
      console.log(`\n${lines.join('\n')}\n`);
    });
  } finally {
    if (data === undefined) rmSync(folder, { recursive: true, force: true });
  }
}

export function demo(program: Command): void {
  program
    .command('demo')
    .description('run the daemon on a simulated Db2, with nothing to set up')
    .option('--port <number>', 'the port to listen on (default: 9750)', wholeNumber(0, 65_535))
    .option('--host <address>', 'the address to listen on; any but loopback gets a token', '127.0.0.1')
    .option('--data <folder>', "keep the demo's rules and audit trail here, not in a temporary folder")
    .action(runDemo);
}
