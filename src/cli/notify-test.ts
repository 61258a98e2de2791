import type { Command } from 'commander';
import type { NotifyTestResult } from '../notify/configured-channels.js';
import { formatTable, printable } from '../text/format.js';
import { callDaemon, withClientOptions, type ClientFlags } from './client.js';
import { print } from './output.js';

async function runNotifyTest(list: string, { json, ...flags }: ClientFlags & { json?: boolean }): Promise<void> {
  const response = await callDaemon(flags, 'POST', '/api/v1/notify-test', { list });
  const { results } = (await response.json()) as { results: NotifyTestResult[] };
  const rows = results.map(({ channel, recipient, ok, detail }) => [
    ok ? 'sent' : 'FAILED',
    channel,
    recipient,
    detail,
  ]);
  if (json) await print(JSON.stringify({ results }));
  else if (rows.length) await print(formatTable([['RESULT', 'CHANNEL', 'RECIPIENT', 'DETAIL'], ...rows]));
  if (!rows.length) console.error(`NOTIFY_LIST ${printable(list)} names nobody, so nothing was sent`);
  if (!rows.length || results.some(({ ok }) => !ok)) process.exitCode = 1;
}

export function notifyTest(program: Command): void {
  withClientOptions(program.command('notify-test'))
    .description('have a running daemon send a test notice to everyone on a list')
    .argument('<list>', "a NOTIFY_LIST's name")
    .option('--json', "print the daemon's answer as it is")
    .action(runNotifyTest);
}
