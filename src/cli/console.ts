import type { Command } from 'commander';
import type { BatchCommand } from '../operator/parse/batch.js';
import type { DaemonClient, CommandReply } from '../operator/terminal.js';
import { counted, printable } from '../text/format.js';
import { callDaemon, DaemonError, withClientOptions, type ClientFlags } from './client.js';
import { readInput } from './input.js';
import { print } from './output.js';

interface ConsoleFlags extends ClientFlags {
  file?: string;
  cancelMultiple?: boolean;
  keepGoing?: boolean;
  check?: boolean;
  json?: boolean;
}

function daemonClient(flags: ConsoleFlags): DaemonClient {
  return {
    async post(path, request) {
      try {
        const body = (await (
          await callDaemon(flags, 'POST', `/api/v1${path}`, request)
        ).json()) as CommandReply['body'];
        return { ok: true, lines: body.lines as string[], body };
      } catch (error) {
        if (!(error instanceof DaemonError)) throw error;
        const lines = (error.problem.lines as string[] | undefined) ?? [error.message];
        return { ok: false, lines, body: { ok: false, status: error.status, ...error.problem, lines } };
      }
    },
    async show({ ok, lines, body }) {
      // JSON escapes only the first 32 control characters, and a terminal obeys others too.
      const escaped = (it: string) =>
        printable(it) === it ? it : `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`;
      const text = lines.map(printable).join('\n');
      if (flags.json) await print(JSON.stringify(body).replace(/[^ -~]/g, escaped));
      else if (ok) await print(text);
      else console.error(text);
    },
  };
}

async function batchIn(path: string, cancelMultiple: boolean | undefined): Promise<BatchCommand[]> {
  const { MAX_BATCH_BYTES, readBatch } = await import('../operator/parse/batch.js');
  const { file, bytes } = await readInput(path, MAX_BATCH_BYTES);
  return readBatch(file, bytes, cancelMultiple);
}

async function runBatch(commands: BatchCommand[], { post, show }: DaemonClient, flags: ConsoleFlags): Promise<void> {
  for (const [index, { text, line, cancelMultiple }] of commands.entries()) {
    if (!flags.json) await print(`> ${printable(text).replace(/ +/g, ' ')}`);
    const reply = await post('/commands', { command: text, cancelMultiple });
    await show(reply);
    if (reply.ok) continue;
    process.exitCode = 1;
    const left = flags.keepGoing ? 0 : commands.length - index - 1;
    console.error(`The command on line ${line} failed${left ? `; ${counted(left, 'command')} not run` : ''}.`);
    if (left) return;
  }
}

async function runConsole(words: string[], flags: ConsoleFlags, program: Command): Promise<void> {
  const { file, cancelMultiple, keepGoing, check } = flags;
  const client = daemonClient(flags);
  const isBatch = file !== undefined || (!words.length && !process.stdin.isTTY);
  if (words.length && file !== undefined) program.error('error: give a command or --file, not both');
  if (!isBatch && (check ?? keepGoing)) program.error('error: --check and --keep-going are for a batch');

  if (isBatch) {
    const commands = await batchIn(file ?? '-', cancelMultiple);
    return check ? print(`${counted(commands.length, 'command')}, no errors`) : runBatch(commands, client, flags);
  }
  if (words.length) {
    const reply = await client.post('/commands', { command: words.join(' '), cancelMultiple });
    if (!reply.ok) process.exitCode = 1;
    return client.show(reply);
  }
  if (cancelMultiple) program.error('error: the prompt cancels one thread at a time; --cancel-multiple is for a batch');
  const { name, role } = (await (await callDaemon(flags, 'GET', '/api/v1/whoami')).json()) as Record<string, string>;
  console.error(printable(`${flags.url} as ${name ?? ''} (${role ?? ''}). HELP lists the commands, and QUIT leaves.`));
  const { runPrompt } = await import('../operator/terminal.js');
  await runPrompt(client);
}

export function consoleCommand(program: Command): void {
  withClientOptions(program.command('console'))
    .description('give a running daemon console commands: at a prompt, one as arguments, or a batch')
    .argument('[command...]', "one command, quoted for the shell: 'DISPLAY SSID(DB2A) PLAN(HR%)'")
    .option('-f, --file <batch>', 'a file of commands; - is standard input')
    .option('--cancel-multiple', 'let a CANCEL take more than one thread')
    .option('--keep-going', 'run the rest of a batch after a command fails')
    .option('--check', "only check the batch's syntax")
    .option('--json', "print each of the daemon's answers as a line of JSON")
    .action(runConsole);
}
