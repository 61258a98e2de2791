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
export interface Reply {
  ok: boolean;
  lines: string[];
  body: Record<string, unknown>;
}

export interface Line {
  /** Rejects with an InputError when no daemon answers. */
  post: (path: string, body: object) => Promise<Reply>;
  show: (reply: Reply) => Promise<void>;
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

/** Lines typed or pasted ahead wait their turn, except that none can answer a question not yet asked. */
class Keyboard {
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
    this.lines.on('line', (line) => this.notice(() => this.ahead.push(line)));
    this.lines.on('close', () => this.notice(() => (this.closed = true)));
    this.lines.on('SIGINT', () => {
      // While a command is with the daemon, Ctrl-C is the way out of the console.
      if (!this.wake) process.kill(process.pid, 'SIGINT');
      this.clearLine();
      output.write('^C\n');
      this.notice(() => (this.interrupted = true));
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

  private notice(change: () => unknown): void {
    change();
    this.wake?.();
    this.wake = undefined;
  }
}

async function readCommand(keyboard: Keyboard): Promise<string | undefined> {
  for (let joined = ''; ;) {
    const line = await keyboard.read(joined ? '> '.padStart(PROMPT.length) : PROMPT);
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

/** The qualifiers are matched once. What is confirmed is that thread, by its key, whatever matches by then. */
async function cancelOne(command: string, { post, show }: Line, keyboard: Keyboard): Promise<void> {
  const preview = await post('/commands', { command, dryRun: true });
  await show(preview);
  if (!preview.ok) return;
  const { threads, action, reason } = preview.body as { threads: [ShownThread]; action: string; reason?: string };
  const [{ ssid, token, key }] = threads;
  if (!(await keyboard.confirm(`${action.toUpperCase()} thread ${token} of ${ssid}?`))) return;
  await show(await post(`/threads/${encodeURIComponent(ssid)}/${token}/actions`, { key, action, reason }));
}

async function obey(text: string, line: Line, keyboard: Keyboard): Promise<void> {
  const command = parseCommand(text);
  if (command.verb === 'CANCEL' && !command.dryRun) return cancelOne(text, line, keyboard);
  const question = questionFor(command);
  if (question === undefined || (await keyboard.confirm(question))) {
    await line.show(await line.post('/commands', { command: text }));
  }
}

/** Takes commands from a person until QUIT or the end of input. */
export async function converse(line: Line): Promise<void> {
  const keyboard = new Keyboard(process.stdin, process.stderr);
  try {
    for (let text; (text = await readCommand(keyboard)) !== undefined;) {
      if (/^(QUIT|EXIT)$/i.test(text)) return;
      if (!text || text.startsWith('*')) continue;
      await obey(text, line, keyboard).catch((error: unknown) => {
        if (!(error instanceof InputError)) throw error;
        if (error instanceof CommandError) console.error(`  ${printable(text)}\n  ${'^'.padStart(error.column)}`);
        console.error(error.message);
      });
    }
    console.error();
  } finally {
    keyboard.close();
  }
}
