import type { Capabilities, Order, Outcome, Recheck } from '../../engine/index.js';
import { printable } from '../../text/format.js';
import { messageOf } from '../../text/input-error.js';
import { CONNECTION_TYPES, type ConnectionType } from '../../thread/connection-types.js';
import {
  isDatabaseAccess,
  isEnding,
  isInactive,
  isSameThread,
  mayBeSameThread,
  type Snapshot,
  type Thread,
} from '../../thread/thread.js';
import { parseDisplayThread, type ThreadReport } from '../display-thread/parse.js';
import { DISPLAY_THREAD_FIELDS, ThreadHistory } from '../display-thread/thread-history.js';
import { SAMPLES_TO_PROVE } from '../ifi/proof.js';
import { nextInstant, notSent, type PollRequest, type Source, type SourceContext } from '../source.js';
import * as commands from './commands.js';
import { consoleFor } from './connect.js';
import type { Console, IssueCommand } from './console.js';
import { countersFor, type Counters } from './counters/counters.js';
import { ZosmfError } from './endpoint.js';
import type { ZosmfSettings } from './settings.js';
import { utilitiesIn, utilityOf } from './utilities.js';

/** After polls have failed for this long, Db2 may have restarted unseen and begun its tokens again. */
const RESTART_MS = 120_000;

const doubtsIn = (reports: ThreadReport[]) =>
  [...new Set(reports.flatMap(({ doubts }) => doubts.map(({ cause }) => cause)))].join('; ');

/** A remote thread that was cut off from its last detail would pass for a new one, and escape an EXCLUDE that needs it. */
const isWhole = (thread: Thread) =>
  !isDatabaseAccess(thread) || Boolean(thread.parentToken ?? (thread.uniqueness && thread.location));

/** Ages are counted on this clock, so that a step of the wall clock makes no thread older. */
const monotonicMs = () => Math.floor(performance.now());

const failed = (detail: string): Outcome => ({ result: 'failed', detail: `nothing was sent: ${detail}` });

/** The order's thread and the subsystem's others, as a report has just shown them. */
interface Confirmed {
  fresh: Thread;
  others: Thread[];
}

const CAPABILITIES: Capabilities = {
  fields: new Set(DISPLAY_THREAD_FIELDS),
  // Every remote thread is read as DRDA.
  connectionTypes: (Object.keys(CONNECTION_TYPES) as ConnectionType[]).filter((type) => type !== 'PRIVATE'),
  partly: {
    jobname: 'local threads',
    program: 'threads for which Db2 prints it',
    collection: 'threads for which Db2 prints it',
    accounting: 'remote threads',
    locks: 'the databases in blockers',
  },
  actions: new Set(['RESUME', 'QUIESCE', 'CANCEL', 'DUMP', 'FORCE'] as const),
  countsElapsed: true,
  refusal: (_action, thread, mechanism) => commands.refusalOf(mechanism, thread),
};

export async function openSubsystem(settings: ZosmfSettings, context: SourceContext): Promise<Source> {
  const ssid = settings.ssid.toUpperCase();
  const member = settings.member?.toUpperCase() ?? ssid;
  const console = await consoleFor(settings, context);
  const counters = await countersFor(settings, console, context).catch(async (error: unknown) => {
    await console.close();
    throw error;
  });
  return new ZosmfSubsystem(ssid, settings.prefix.toUpperCase(), member, console, counters, context.warn);
}

/** One Db2 subsystem or data-sharing member, as an operator's console sees it. */
class ZosmfSubsystem implements Source {
  readonly capabilities: Capabilities;

  private readonly history = new ThreadHistory();
  /** The start of the first poll after the last good one. */
  private failingSince: number | undefined;
  private doubts = '';
  private at = 0;

  constructor(
    readonly ssid: string,
    private readonly prefix: string,
    private readonly member: string,
    private readonly console: Console,
    private readonly counters: Counters,
    private readonly warn: SourceContext['warn'],
  ) {
    this.capabilities = { ...CAPABILITIES, prefix, fields: new Set([...CAPABILITIES.fields, ...counters.fields]) };
    if (counters.ifi) this.capabilities.lateCounters = ['elapsed', 'sql'];
  }

  async poll(request: PollRequest): Promise<Snapshot> {
    const startedAt = performance.now();
    return this.counters.addTo(await this.displayThreads(request), startedAt, request.signal);
  }

  private displayThreads({ idleThreads, signal }: PollRequest): Promise<Snapshot> {
    return this.console.hold(signal, async (issue) => {
      this.failingSince ??= performance.now();
      // In this order, the only thread that both reports can miss is a connection that has just woken.
      const active = await this.display('ACTIVE', issue);
      const inactive = idleThreads ? [await this.display('INACTIVE', issue)] : [];
      if (performance.now() - this.failingSince > RESTART_MS) this.history.clear();
      this.failingSince = undefined;

      const doubts = doubtsIn([active, ...inactive]);
      if (doubts && doubts !== this.doubts) this.warn(this.ssid, `threads may be missing: ${doubts}`);
      this.doubts = doubts;

      const idle = inactive.flatMap(({ threads }) => threads);
      const wentIdle = new Set(idle.map(({ token }) => token).filter(Boolean));
      const reported = [...active.threads.filter(({ token }) => !wentIdle.has(token)), ...idle];
      const complete = [active, ...inactive].every((report) => report.complete);
      const at = (this.at = nextInstant(this.at));
      const threads = this.history.observe(reported, monotonicMs(), complete);
      return { ssid: this.ssid, at, complete, threads: threads.filter((thread) => idleThreads || !isInactive(thread)) };
    });
  }

  async act(order: Order, signal: AbortSignal, recheck?: Recheck): Promise<Outcome> {
    const { mechanism, thread } = order;
    const refusal = commands.refusalOf(mechanism, thread);
    if (refusal) return { result: 'failed', detail: refusal };
    const progress: Pick<Outcome, 'sent'> = {};
    try {
      return await this.console.hold(signal, async (issue) => {
        const prepared = await this.prepare(order, issue);
        if ('result' in prepared) return prepared;
        signal.throwIfAborted();
        const reason = recheck?.(prepared.fresh, prepared.others);
        if (reason !== undefined) return notSent(reason);

        const { command } = prepared;
        const isDb2 = mechanism !== 'quiesce' && mechanism !== 'resume';
        const text = isDb2 ? `${this.prefix} ${command}` : command;
        progress.sent = isDb2 ? `-${command}` : command;
        if (isDb2) this.history.noteCancelled(thread.token);
        return { ...commands.outcomeOf(text, await issue(commands.action(text))), ...progress };
      });
    } catch (error) {
      const refused = !progress.sent || (error instanceof ZosmfError && error.traits.refused);
      if (refused) return { result: 'failed', detail: messageOf(error) };
      return { result: 'unknown', detail: messageOf(error), ...progress };
    }
  }

  async sendToUser(userId: string, text: string, { keep, signal }: { keep: boolean; signal: AbortSignal }) {
    // Take the console once for each line, so that a long message does not hold up a poll.
    for (const send of commands.sends(userId, text, keep)) {
      const failure = commands.sendFailure(await this.console.hold(signal, (issue) => issue(send)));
      if (failure) throw new Error(failure);
    }
  }

  async command(text: string, signal: AbortSignal): Promise<string[]> {
    const command = commands.db2Command(this.prefix, text);
    const { lines, finished } = await this.console.hold(signal, (issue) => issue(command));
    const shown = lines.map((line) => printable(line.replace(/^ /, '')).trimEnd());
    if (shown[0] === command.text) shown.shift();
    return finished ? shown : [...shown, '(the last line of the reply did not come in time)'];
  }

  async diagnose(signal: AbortSignal): Promise<string[]> {
    const { counters } = this;
    const proof = counters.ifi?.proof;
    const isUndecided = () => proof?.isProved === false && !counters.warnings.has('ifi');
    for (let polls = 0; polls < SAMPLES_TO_PROVE && isUndecided(); polls++)
      await this.poll({ idleThreads: false, signal });
    const undecided = isUndecided()
      ? [
          'ifi: the layout is not proved, since no thread was in both the report and the records for long enough; try again while a job runs',
        ]
      : [];
    return [...(await this.diagnoseConsole(signal)), ...counters.warnings.values(), ...undecided];
  }

  confirmed(): string[] {
    return this.counters.ifi?.proof.isProved ? ['ifi: the layout agrees with -DISPLAY THREAD'] : [];
  }

  private diagnoseConsole(signal: AbortSignal): Promise<string[]> {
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
    this.history.clear();
  }

  close(): Promise<void> {
    return this.console.close();
  }

  /** Rejects when Db2 says that the command failed, or says nothing. */
  private async display(type: 'ACTIVE' | 'INACTIVE', issue: IssueCommand): Promise<ThreadReport> {
    const text = `${this.prefix} DISPLAY THREAD(*) TYPE(${type}) DETAIL LIMIT(*)`;
    const isFinished = (lines: string[]) => parseDisplayThread(lines).finished;
    const { lines, finished } = await issue({ text, isFinished, readOnly: true });
    const report = parseDisplayThread(lines);
    if (report.error) {
      this.history.clear();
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

  /** The command, without a prefix, and the rows that it rests on; or the outcome, if nothing is to be sent. */
  private async prepare(
    order: Order,
    issue: IssueCommand,
  ): Promise<Outcome | ({ command: string } & Partial<Confirmed>)> {
    const { mechanism } = order;
    if (mechanism === 'resume') return { command: commands.reset(order.thread, mechanism) };
    const utilities =
      mechanism === 'term-utility' && utilitiesIn((await issue(commands.displayUtilities(this.prefix))).lines);
    const rows = await this.confirm(order, issue);
    if ('result' in rows) return rows;
    if (mechanism === 'quiesce') return { ...rows, command: commands.reset(order.thread, mechanism) };
    if (!utilities) return { ...rows, command: commands.cancel(order) };
    const { id, state } = utilityOf(rows.fresh, rows.others, utilities, this.member);
    if (state === 'TERMINATING') return { result: 'done', detail: `Db2 is already terminating utility ${id}` };
    return { ...rows, command: `TERM UTILITY(${id})` };
  }

  /** Looks again, as the last request before the action. Returns the outcome if the action must not be sent. */
  private async confirm({ thread, mechanism }: Order, issue: IssueCommand): Promise<Outcome | Confirmed> {
    const report = await this.display('ACTIVE', issue);
    const rows = this.history.recognise(report.threads, monotonicMs());
    const fresh = rows.find(({ token }) => token === thread.token);
    const others = rows.filter((row) => row !== fresh);

    if (!fresh || !isSameThread(fresh, thread) || fresh.asid !== thread.asid) {
      // In a partial report, the row or the line that gives its identity may be what is missing.
      if (!report.complete) return failed(doubtsIn([report]));
      const mayRemain =
        fresh && fresh.asid === thread.asid && mayBeSameThread({ ...fresh, plan: fresh.plan || undefined }, thread);
      if (mayRemain) return failed("the report no longer shows the thread's plan or LUWID as it did");
      return { result: 'gone', detail: 'the thread has ended' };
    }
    // A poll since the order may have met a successor. An order's age can include that of its parallel tasks.
    const age = rows.reduce(
      (sum, row) => sum + (row === fresh || row.parentToken === fresh.token ? (row.elapsed ?? 0) : 0),
      0,
    );
    if (fresh.elapsed === undefined || age < (thread.elapsed ?? 0))
      return failed('another thread of the same names, or other work, may have the token');
    if (isEnding(fresh))
      return mechanism === 'quiesce'
        ? failed('the thread is ending')
        : { result: 'done', detail: 'Db2 is already ending the thread' };
    const refusal = commands.refusalOf(mechanism, fresh);
    if (refusal !== undefined) return failed(refusal);
    if (mechanism === 'quiesce' && !report.complete)
      return failed(`the job may have a protected thread that the report lacks: ${doubtsIn([report])}`);
    return { fresh, others };
  }
}
