import { setTimeout as sleep } from 'node:timers/promises';
import { Mutex } from '../../async/mutex.js';
import { MAX_REPLY_BYTES, ZosmfError, type Endpoint } from './endpoint.js';
import { SharedByKey } from './shared-by-key.js';

export const MAX_COMMAND_LENGTH = 126;
const PAUSE_MS = 200;
const TRIES = 3;

/** Replies to two commands could be mixed up, so all sources that use a console take turns. */
const CONSOLES = new SharedByKey(() => new Mutex());

export interface ConsoleReply {
  /** With their leading blanks. */
  lines: string[];
  /** False when the deadline came first. */
  finished: boolean;
}

export interface ConsoleCommand {
  text: string;
  /** Whether these lines are the whole reply. */
  isFinished: (lines: string[]) => boolean;
  /** It changes nothing, so it may be issued again. */
  readOnly?: boolean;
  /** A message may follow those that finish the reply, so it is asked for once more. */
  mayHaveMore?: boolean;
}

export type IssueCommand = (command: ConsoleCommand) => Promise<ConsoleReply>;

interface ConsoleSettings {
  name: string;
  system: string | undefined;
  /** Seconds. */
  replyTimeout: number;
}

/**
 * Pieces are whole lines, the last of which may lack its end. Each line starts with a blank, so a piece that starts
 * otherwise shows a server that cuts anywhere, and then no end is missing.
 */
function linesOf(pieces: string[]): string[] {
  const cutAnywhere = pieces.some((piece, i) => i > 0 && /^\S/.test(piece) && !/[\r\n]$/.test(pieces[i - 1] ?? ''));
  return pieces
    .join(cutAnywhere ? '' : '\r')
    .split(/[\r\n]/)
    .filter((line) => line !== '');
}

/** An extended MCS console, reached through z/OSMF. */
export class Console {
  private readonly path: string;
  private readonly mutex: Mutex;

  constructor(
    readonly endpoint: Endpoint,
    private readonly settings: ConsoleSettings,
  ) {
    this.path = `/restconsoles/consoles/${encodeURIComponent(settings.name)}`;
    this.mutex = CONSOLES.hold(`${endpoint.origin} ${settings.name}`, this);
  }

  /** Gives `use` the console to itself, so that nothing of ours comes between a check and the action that follows. */
  hold<Result>(signal: AbortSignal, use: (issue: IssueCommand) => Promise<Result>): Promise<Result> {
    return this.mutex.run(() => use((command) => this.issue(command, signal)), signal);
  }

  close(): Promise<void> {
    CONSOLES.release(this);
    return this.endpoint.close();
  }

  /** A failed request may have taken a piece of the reply with it, so it is the whole command that is tried again. */
  private async issue(command: ConsoleCommand, signal: AbortSignal): Promise<ConsoleReply> {
    if (command.text.length > MAX_COMMAND_LENGTH) {
      throw new ZosmfError(`a console command has at most ${MAX_COMMAND_LENGTH} characters`, { refused: true });
    }
    for (let tries = 1; ; tries++) {
      try {
        return await this.collect(command, signal);
      } catch (error) {
        if (!command.readOnly || !(error instanceof ZosmfError && error.traits.transient) || tries === TRIES)
          throw error;
        await sleep(PAUSE_MS * tries, undefined, { signal });
      }
    }
  }

  private async collect({ text, isFinished, mayHaveMore }: ConsoleCommand, signal: AbortSignal): Promise<ConsoleReply> {
    const { system, replyTimeout } = this.settings;
    let answer = await this.endpoint.request(this.path, { cmd: text, system }, signal);
    const deadline = performance.now() + replyTimeout * 1000;
    // The path is built from the key alone: cmd-response-url may name another host, which must not get our password.
    const key = answer['cmd-response-key'];
    const more = typeof key === 'string' && /^[A-Za-z0-9]{1,32}$/.test(key) && `${this.path}/solmsgs/${key}`;

    const pieces: string[] = [];
    let lines: string[] = [];
    for (let size = 0; ;) {
      const piece = answer['cmd-response'];
      const grew = typeof piece === 'string' && piece !== '';
      if (grew) {
        if ((size += piece.length) > MAX_REPLY_BYTES)
          throw new ZosmfError(`a reply is over ${MAX_REPLY_BYTES >> 20} MiB`);
        pieces.push(piece);
        lines = linesOf(pieces);
      }
      if ((grew || lines.length === 0) && isFinished(lines)) {
        if (!mayHaveMore || !more) return { lines, finished: true };
        // The outcome is known by now, and a failure of this request does not change it.
        const last = (await this.endpoint.request(more, undefined, signal).catch(() => undefined))?.['cmd-response'];
        return { lines: typeof last === 'string' ? linesOf([...pieces, last]) : lines, finished: true };
      }
      if (!more || performance.now() >= deadline) return { lines, finished: false };
      if (!grew) await sleep(PAUSE_MS, undefined, { signal });
      answer = await this.endpoint.request(more, undefined, signal).catch((error: unknown) => {
        // Whatever became of this request, the command itself was issued.
        throw error instanceof ZosmfError ? new ZosmfError(error.message, { ...error.traits, refused: false }) : error;
      });
    }
  }
}
