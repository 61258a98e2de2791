import { createInterface, type Interface } from 'node:readline';
import { printable } from '../text/format.js';
import { InputError } from '../text/input-error.js';
import { continuationOf } from './parse/batch.js';
import { parseCommand, verbOf, type Command } from './parse/command.js';
import type { ShownThread } from './commands/listings.js';
import { CommandError } from './parse/operands.js';
import { VERB_NAMES, VERBS } from './parse/verbs.js';

const PROMPT = 'threadwarden> ';

/** The daemon's answer, whether it did the thing or refused. */
export interface CommandReply {
  ok: boolean;
  lines: string[];
  body: Record<string, unknown>;
}

export interface DaemonClient {
  /** Rejects with an InputError when no daemon answers. */
  post: (path: string, body: object) => Promise<CommandReply>;
  show: (reply: CommandReply) => Promise<void>;
}

function complete(line: string): [string[], string] {
  const word = /\w*$/.exec(line)?.[0] ?? '';
  let known: readonly string[] = VERB_NAMES;
  if (line.trimStart() !== word) {
    try {
      const verb = verbOf(line);
      if (verb !== 'HELP') known = VERBS[verb].operands;
    } catch {
      known = [];
    }
  }
  const fitting = known.filter((name) => name.startsWith(word.toUpperCase()));
  return [fitting.map((name) => word + name.slice(word.length)), word];
}

/** Reads lines from the terminal. Lines typed ahead are queued, but can never answer a confirmation. */
class LineReader {
  private readonly lines: Interface;
  private readonly ahead: string[] = [];
  private history: string[] = [];
  private asking = false;
  private wake?: () => void;
  private interrupted = false;
  private closed = false;

  constructor(input: NodeJS.ReadStream, output: NodeJS.WriteStream) {
    this.lines = createInterface({ input, output, completer: complete, historySize: 500 });
    this.lines.on('history', (history) =>
      this.asking ? history.splice(0, Infinity, ...this.history) : (this.history = [...history]),
    );
    this.lines.on('line', (line) => this.wakeAfter(() => this.ahead.push(line)));
    this.lines.on('close', () => this.wakeAfter(() => (this.closed = true)));
    this.lines.on('SIGINT', () => {
      // While a command is with the daemon, Ctrl-C is the way out of the console.
      if (!this.wake) process.kill(process.pid, 'SIGINT');
      this.clearLine();
      output.write('^C\n');
      this.wakeAfter(() => (this.interrupted = true));
    });
  }

  /** Undefined at the end of input, and null for Ctrl-C. */
  async read(prompt: string): Promise<string | null | undefined> {
    this.interrupted = false;
    if (!this.ahead.length && !this.closed) {
      this.lines.setPrompt(prompt);
      this.lines.prompt(true);
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    return this.ahead.shift() ?? (this.wasInterrupted() ? null : undefined);
  }

  async confirm(question: string): Promise<boolean> {
    if (this.ahead.splice(0).length) console.error('What was typed ahead has been dropped.');
    if (!this.closed) this.clearLine();
    this.asking = true;
    const answer = await this.read(`${printable(question)} Type yes to go on: `);
    this.asking = false;
    const confirmed = answer?.trim().toLowerCase() === 'yes';
    if (!confirmed) console.error('Nothing was done.');
    return confirmed;
  }

  close(): void {
    this.lines.close();
  }

  private wasInterrupted(): boolean {
    return this.interrupted;
  }

  private clearLine(): void {
    if (!this.lines.line) return;
    this.lines.write(null, { ctrl: true, name: 'e' });
    this.lines.write(null, { ctrl: true, name: 'u' });
  }

  private wakeAfter(change: () => unknown): void {
    change();
    this.wake?.();
    this.wake = undefined;
  }
}

async function readCommand(reader: LineReader): Promise<string | undefined> {
  for (let joined = ''; ;) {
    const line = await reader.read(joined ? '> '.padStart(PROMPT.length) : PROMPT);
    if (line === undefined) return undefined;
    if (line === null) return '';
    const { text, continues } = continuationOf(line);
    joined += `${text} `;
    if (!continues) return joined.trim();
  }
}

function questionFor(command: Command): string | undefined {
  if (command.verb === 'STOP') return 'Stop the daemon?';
  if (command.verb === 'RULE_REFRESH' && command.force && !command.dryRun) {
    return 'Put the rules in force, however many threads they would terminate?';
  }
  if (command.verb !== 'DSN' || /^DIS/i.test(command.db2Command)) return undefined;
  return `Run -${command.db2Command} on ${command.ssids.join(', ')}?`;
}

/** Previews a CANCEL, asks, then cancels the previewed thread by its key, even if another matches by then. */
async function cancelOne(command: string, { post, show }: DaemonClient, reader: LineReader): Promise<void> {
  const preview = await post('/commands', { command, dryRun: true });
  await show(preview);
  if (!preview.ok) return;
  const { threads, action, reason } = preview.body as { threads: [ShownThread]; action: string; reason?: string };
  const [{ ssid, token, key }] = threads;
  if (!(await reader.confirm(`${action.toUpperCase()} thread ${token} of ${ssid}?`))) return;
  await show(await post(`/threads/${encodeURIComponent(ssid)}/${token}/actions`, { key, action, reason }));
}

async function confirmAndRun(text: string, client: DaemonClient, reader: LineReader): Promise<void> {
  const command = parseCommand(text);
  if (command.verb === 'CANCEL' && !command.dryRun) return cancelOne(text, client, reader);
  const question = questionFor(command);
  if (question === undefined || (await reader.confirm(question))) {
    await client.show(await client.post('/commands', { command: text }));
  }
}

/** Takes commands from a person until QUIT or the end of input. */
export async function runPrompt(client: DaemonClient): Promise<void> {
  const reader = new LineReader(process.stdin, process.stderr);
  try {
    for (let text; (text = await readCommand(reader)) !== undefined;) {
      if (/^(QUIT|EXIT)$/i.test(text)) return;
      if (!text || text.startsWith('*')) continue;
      await confirmAndRun(text, client, reader).catch((error: unknown) => {
        if (!(error instanceof InputError)) throw error;
        if (error instanceof CommandError) console.error(`  ${printable(text)}\n  ${'^'.padStart(error.column)}`);
        console.error(error.message);
      });
    }
    console.error();
  } finally {
    reader.close();
  }
}
