import { Option, type Command } from 'commander';
import { keepHeapSmall } from '../daemon/heap.js';
import { wholeNumber } from './options.js';

export const configOption = () =>
  new Option('--config <file>', 'the configuration file').env('THREADWARDEN_CONFIG').makeOptionMandatory();

export function run(program: Command): void {
  program
    .command('run')
    .description('run the daemon')
    .addOption(configOption())
    .addOption(new Option('--mode <mode>', "beats the configuration and the policy's MODE").choices(['warn', 'cancel']))
    .option('--host <address>', 'the address to listen on')
    .option('--port <number>', 'the port to listen on', wholeNumber(0, 65_535))
    .action(async ({ config: file, ...overrides }: { config: string; mode?: string; host?: string; port?: number }) => {
      keepHeapSmall();
      const { loadConfig } = await import('../config/config.js');
      const config = loadConfig(file, overrides);
      const { serveUntilStopped } = await import('../http/serve.js');
      await serveUntilStopped(config);
    });
}
