import type { Command } from 'commander';
import { counted, printable } from '../text/format.js';
import { print } from './output.js';
import { configOption } from './run.js';

export function doctor(program: Command): void {
  program
    .command('doctor')
    .description('check the policy, the store, each source and each channel, and change nothing')
    .addOption(configOption())
    .option('--json', 'print the findings as one JSON list')
    .action(async ({ config, json }: { config: string; json?: boolean }) => {
      const { loadConfig } = await import('../config/config.js');
      const { examine } = await import('../daemon/doctor.js');
      const findings = await examine(loadConfig(config));
      const count = (wanted: string) => findings.filter(({ result }) => result === wanted).length;
      if (count('failed')) process.exitCode = 1;
      const lines = findings.map(({ result, subject, detail }) => {
        const text = `${subject}: ${detail}`.split('\n').map(printable).join('\n         ');
        return `${result.padEnd(8)} ${text}`;
      });
      const summary = `${counted(count('failed'), 'failure')}, ${counted(count('warning'), 'warning')}.`;
      await print(json ? JSON.stringify(findings) : [...lines, summary].join('\n'));
    });
}
