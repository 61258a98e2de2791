import type { Capabilities, Order, Outcome } from '../../engine/decision.js';
import { printable } from '../../text/format.js';
import { messageOf } from '../../text/input-error.js';
import {
  isDatabaseAccess,
  isEnding,
  isInactive,
  isSameThread,
  type Snapshot,
  type Thread,
} from '../../thread/thread.js';
import { parseDisplayThread, type Report } from '../display-thread/parse.js';
import { DISPLAY_THREAD_FIELDS, Sightings } from '../display-thread/sightings.js';
import type { PollRequest, Source, SourceContext } from '../source.js';
import * as commands from './commands.js';
import { consoleFor } from './connect.js';
import type { Console, Issue } from './console.js';
import { ZosmfError } from './endpoint.js';
import type { ZosmfSettings } from './source.js';

/** After polls have failed for this long, Db2 may have restarted unseen and begun its tokens again. */
const RESTART_MS = 120_000;

const doubtsIn = (reports: Report[]) =>
  [...new Set(reports.flatMap(({ doubts }) => doubts.map(({ cause }) => cause)))].join('; ');

/** A remote thread that was cut off from its last detail would pass for a new one, and escape an EXCLUDE that needs it. */
const isWhole = (thread: Thread) => !isDatabaseAccess(thread) || Boolean(thread.parentToken ?? thread.location);

const firstSeen = ({ elapsed = 0 }: Thread, at: number) => at - Math.round(elapsed * 1000);

export async function openSubsystem(settings: ZosmfSettings, context: SourceContext): Promise<Source> {
  const ssid = settings.ssid.toUpperCase();
  return new Subsystem(ssid, settings.prefix.toUpperCase(), await consoleFor(settings, context), context.warn);
}

/** One Db2 subsystem or data-sharing member, as an operator's console sees it. */
class Subsystem implements Source {
  readonly capabilities: Capabilities = {
    fields: new Set(DISPLAY_THREAD_FIELDS),
    partly: {
      jobname: 'TSO, batch, call attach and utility threads',
      program: 'threads for which Db2 prints it',
      collection: 'threads for which Db2 prints it',
      accounting: 'remote threads',
    },
    actions: new Set(['RESUME', 'QUIESCE', 'CANCEL', 'DUMP', 'FORCE'] as const),
    refusal: (_action, thread, mechanism) => commands.refusalOf(mechanism, thread),
  };

  private readonly sightings = new Sightings();
  /** By token, when each thread of the last poll was first seen. */
  private since = new Map<number, number>();
  /** The start of the first poll after the last good one. */
  private failingSince: number | undefined;
  private doubts = '';
  private at = 0;

  constructor(
    readonly ssid: string,
    private readonly prefix: string,
    private readonly console: Console,
    private readonly warn: SourceContext['warn'],
  ) {}

  poll({ idleThreads, signal }: PollRequest): Promise<Snapshot> {
    return this.console.hold(signal, async (issue) => {
      this.failingSince ??= performance.now();
      // In this order, the only thread that both reports can miss is a connection that has just woken.
      const active = await this.display('ACTIVE', issue);
      const inactive = idleThreads ? [await this.display('INACTIVE', issue)] : [];
      if (performance.now() - this.failingSince > RESTART_MS) this.sightings.clear();
      this.failingSince = undefined;

      const doubts = doubtsIn([active, ...inactive]);
      if (doubts && doubts !== this.doubts) this.warn(this.ssid, `threads may be missing: ${doubts}`);
      this.doubts = doubts;

      const idle = inactive.flatMap(({ threads }) => threads);
      const wentIdle = new Set(idle.map(({ token }) => token).filter(Boolean));
      const reported = [...active.threads.filter(({ token }) => !wentIdle.has(token)), ...idle];
      const complete = [active, ...inactive].every((report) => report.complete);
      const at = (this.at = Math.max(Date.now(), this.at + 1));
      const threads = this.sightings.observe(reported, at, complete);
      this.since = new Map(threads.map((thread) => [thread.token, firstSeen(thread, at)]));
      return { ssid: this.ssid, at, complete, threads: threads.filter((thread) => idleThreads || !isInactive(thread)) };
    });
  }

  async act(order: Order, signal: AbortSignal): Promise<Outcome> {
    const refusal = commands.refusalOf(order.mechanism, order.thread);
    if (refusal) return { result: 'failed', detail: refusal };
    const progress = { issued: false };
    try {
      return await this.console.hold(signal, async (issue) => {
        const text = await this.commandFor(order, issue);
        const obstacle = order.mechanism === 'resume' ? undefined : await this.confirm(order, issue);
        if (obstacle) return obstacle;
        signal.throwIfAborted();
        progress.issued = true;
        return commands.outcomeOf(text, await issue(commands.action(text)));
      });
    } catch (error) {
      const refused = !progress.issued || (error instanceof ZosmfError && error.traits.refused);
      return { result: refused ? 'failed' : 'unknown', detail: messageOf(error) };
    }
  }

  async sendToUser(userId: string, text: string, { keep, signal }: { keep: boolean; signal: AbortSignal }) {
    // A turn for each line, so that a long message does not hold up a poll.
    for (const send of commands.sends(userId, text, keep)) {
      const reply = await this.console.hold(signal, (issue) => issue(send));
      const { result, detail } = commands.outcomeOf('SEND', reply);
      if (result === 'failed') throw new Error(detail);
    }
  }

  async command(text: string, signal: AbortSignal): Promise<string[]> {
    const command = commands.db2Command(this.prefix, text);
    const { lines, finished } = await this.console.hold(signal, (issue) => issue(command));
    const shown = lines.map((line) => printable(line.replace(/^ /, '')).trimEnd());
    if (shown[0] === command.text) shown.shift();
    return finished ? shown : [...shown, '(the last line of the reply did not come in time)'];
  }

  diagnose(signal: AbortSignal): Promise<string[]> {
    return this.console.hold(signal, async (issue) => {
      const report = await this.display('ACTIVE', issue);
      const { lines } = await issue(commands.displayUtilities(this.prefix));
      const { prefix = this.prefix } = report;
      const findings = [
        !report.complete && `the report is partial, so no thread is seen to end: ${doubtsIn([report])}`,
        prefix !== this.prefix && `the reply comes from ${printable(prefix)}, not ${this.prefix}: check prefix`,
        !lines.some((line) => line.includes('DSN9022I')) &&
          `DISPLAY UTILITY fails, so utilities cannot be terminated: ${commands.messagesIn(lines) || 'no reply came'}`,
      ];
      return findings.filter((finding) => finding !== false);
    });
  }

  forget(): void {
    this.sightings.clear();
  }

  close(): Promise<void> {
    return this.console.close();
  }

  /** Rejects when Db2 says that the command failed, or says nothing. */
  private async display(type: 'ACTIVE' | 'INACTIVE', issue: Issue): Promise<Report> {
    const text = `${this.prefix} DISPLAY THREAD(*) TYPE(${type}) DETAIL LIMIT(*)`;
    const isFinished = (lines: string[]) => parseDisplayThread(lines).finished;
    const { lines, finished } = await issue({ text, isFinished, harmless: true });
    const report = parseDisplayThread(lines);
    if (report.error) {
      this.sightings.clear();
      throw new Error(`${text}: ${report.error}`);
    }
    if (!finished && !lines.some((line) => line.includes('DSNV'))) {
      throw new Error(
        `${text}: ${commands.messagesIn(lines) || 'no reply came; check prefix, system and replyTimeout'}`,
      );
    }
    // The lost lines may name a program or a stored procedure that an EXCLUDE spares. A task has none of its own.
    if (report.cutOff && !report.cutOff.parentToken) report.cutOff.protected = true;
    return report.complete ? report : { ...report, threads: report.threads.filter(isWhole) };
  }

  private async commandFor(order: Order, issue: Issue): Promise<string> {
    const { mechanism, thread } = order;
    if (mechanism === 'quiesce' || mechanism === 'resume') return commands.reset(thread, mechanism);
    if (mechanism !== 'term-utility') return commands.cancel(this.prefix, order);
    const reply = await issue(commands.displayUtilities(this.prefix));
    return commands.terminateUtility(this.prefix, thread, reply);
  }

  /** Looks again, as the last thing before the action. Returns the outcome if the action must not be sent. */
  private async confirm({ thread, mechanism }: Order, issue: Issue): Promise<Outcome | undefined> {
    const report = await this.display('ACTIVE', issue);
    const at = Math.max(Date.now(), this.at);
    const withToken = report.threads.filter(({ token }) => token === thread.token);
    const [now] = this.sightings.observe(withToken, at, false);
    const failed = (detail: string): Outcome => ({ result: 'failed', detail: `nothing was sent: ${detail}` });

    if (!now || !isSameThread(now, thread) || now.asid !== thread.asid) {
      // In a partial report, the row or the line that gives its identity may be what is missing.
      return report.complete ? { result: 'gone', detail: 'the thread has ended' } : failed(doubtsIn([report]));
    }
    if (firstSeen(now, at) !== this.since.get(now.token))
      return failed('another thread of the same names may have the token');
    if (isEnding(now))
      return mechanism === 'quiesce'
        ? failed('the thread is ending')
        : { result: 'done', detail: 'Db2 is already ending the thread' };
    const refusal = commands.refusalOf(mechanism, now);
    return refusal === undefined ? undefined : failed(refusal);
  }
}
