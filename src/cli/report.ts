import { Option, type Command } from 'commander';
import type { ReportFormat } from '../report/formats.js';
import type { AuditReaderFlags } from './audit-reader.js';
import { withReaderOptions } from './audit.js';
import { print } from './output.js';

type ReportFlags = AuditReaderFlags & { since?: string; until?: string; format: ReportFormat };

export function report(program: Command): void {
  const format = new Option('--format <format>', 'html is one page that loads nothing');
  const command = program
    .command('report')
    .description('sum up the audit trail: actions, repeat offenders, unused rules, held steps')
    .option('--since <time>', 'from this instant, date or age (12h, 7d) on (default: 30 days before the end)')
    .option('--until <time>', 'before this time')
    .addOption(format.choices(['text', 'html', 'json']).default('text'));
  withReaderOptions(command).action(async (flags: ReportFlags) => {
    const { withAuditReader } = await import('./audit-reader.js');
    const { REPORT_FORMATS } = await import('../report/formats.js');
    const { since, until } = flags;
    await withAuditReader(flags, async (reader) => {
      await print(REPORT_FORMATS[flags.format].write(await reader.report({ since, until })));
    });
  });
}
