import type { Command } from 'commander';
import type { Refreshed } from '../daemon/rules/reloader.js';
import { callDaemon, DaemonError, withClientOptions, type ClientFlags } from './client.js';
import { print } from './output.js';

interface RefreshFlags extends ClientFlags {
  member?: string;
  dryRun?: boolean;
  force?: boolean;
  json?: boolean;
}

async function runRefresh({ member, dryRun, force, json, ...flags }: RefreshFlags): Promise<void> {
  const { refreshReport } = await import('../daemon/rules/refresh-report.js');
  try {
    const response = await callDaemon(flags, 'POST', '/api/v1/rule-refresh', { member, dryRun, force });
    const result = (await response.json()) as Refreshed;
    await print(json ? JSON.stringify(result) : refreshReport(result).join('\n'));
  } catch (error) {
    if (!(error instanceof DaemonError) || ![409, 422].includes(error.status)) throw error;
    if (json) await print(JSON.stringify(error.problem));
    else
      console.error(
        [...refreshReport(error.problem), `Refused: ${error.message}. The old rules stay in force.`].join('\n'),
      );
    process.exitCode = 1;
  }
}

export function refresh(program: Command): void {
  withClientOptions(program.command('refresh'))
    .description('have a running daemon read its rules again (RULE_REFRESH)')
    .option('--member <name>', "another file in the policy's folder")
    .option('--dry-run', 'only report what would change')
    .option('--force', 'go ahead even if many threads would newly be terminated')
    .option('--json', "print the daemon's answer as it is")
    .action(runRefresh);
}
