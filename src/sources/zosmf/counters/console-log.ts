import { counted } from '../../../text/format.js';
import type { FieldName } from '../../../thread/fields.js';
import { isRecord } from '../../../thread/parse/field-values.js';
import type { Thread } from '../../../thread/thread.js';
import type { Endpoint } from '../endpoint.js';
import { db2MessageIn, isNamedThread, namesThread, threadMessageOf, type ThreadMessage } from './messages.js';
import { PerThread, type CounterReader, type Readings, type Report } from './reader.js';

/** Each request reaches this far back into the last one's span, for messages that come late to the log. */
const OVERLAP_SECONDS = 10;
/** z/OSMF takes a range of up to three digits, and returns no more than this many messages. */
const [MAX_RANGE_SECONDS, MAX_ITEMS] = [999, 10_000];

/** The engine reads these: a full active log, its off-load, and a cancel that left a thread indoubt. */
const FOR_THE_ENGINE = new Set(['DSNJ110E', 'DSNJ111E', 'DSNJ115I', 'DSNJ139I', 'DSNL450I']);

const NO_EVENTS = { timeouts: 0, deadlocks: 0, escalationsShared: 0, escalationsExclusive: 0 };

interface Logged {
  id: string;
  text: string;
  timestamp: number;
}

interface ThreadLog {
  events: typeof NO_EVENTS;
  /** What messages have said of its unit of work. */
  unit: Pick<Thread, 'uowLogRecords' | 'uowElapsed' | 'unproven'>;
  /** The first and the latest of a run of DSNR035I whose counts rise, and which are so about one unit of work. */
  checkpoints?: { since: number; count: number; gaps: number };
}

export interface ConsoleLogSettings {
  prefix: string;
  hardcopy: 'operlog' | 'syslog';
  system: string | undefined;
  trustClaimAge: boolean;
  /** False where another reader gives Db2's own counts of these events. */
  countsEvents: boolean;
}

/** Reads Db2's messages from the hardcopy log, with one request a wakeup. */
export class ConsoleLog implements CounterReader {
  readonly name = 'consoleLog';
  readonly fields: FieldName[];
  private readonly logs = new PerThread<ThreadLog>(() => ({ events: { ...NO_EVENTS }, unit: {} }));
  private readAt: number | undefined;
  /** The messages of the last reply, which the next may repeat. */
  private seen = new Set<string>();
  /** How often messages may have been missed. */
  private gaps = 0;
  /** The last read failed, so a message in this one may be older than the last report. */
  private isBehind = true;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly settings: ConsoleLogSettings,
  ) {
    const events = settings.countsEvents ? (Object.keys(NO_EVENTS) as FieldName[]) : [];
    this.fields = ['uowLogRecords', 'uowElapsed', ...events];
  }

  async read({ threads }: Report, signal: AbortSignal): Promise<Readings> {
    const { isBehind } = this;
    this.isBehind = true;
    const { logged, hasGap } = await this.fetch(signal);
    this.isBehind = false;
    if (hasGap || isBehind) this.gaps++;

    // No message tells of a commit, so what was said of a unit of work stands only until the thread's next request.
    for (const thread of threads.values())
      if (isBehind || thread.row.sql !== thread.previous?.sql) this.logs.of(thread).unit = {};

    const unreadable = new Set<string>();
    for (const { id, text, timestamp } of logged.filter(({ id }) => namesThread(id))) {
      const message = threadMessageOf(id, text);
      if (!message) unreadable.add(id);
      const thread = message && threads.get(message.thread.token);
      // A thread that is new in this report may have come after the message, or serve other work than it did then.
      if (!isBehind && message && thread?.previous && isNamedThread(message.thread, thread.row))
        this.note(this.logs.of(thread), message, timestamp);
    }

    const values = new Map<number, Partial<Thread>>();
    for (const [token, thread] of threads) {
      const log = this.logs.of(thread);
      values.set(token, { ...(this.settings.countsEvents && log.events), ...log.unit });
      // It may have committed since the message, unless it has been in one request all the while.
      if (thread.row.sql !== thread.previous?.sql) log.unit = {};
    }
    const messages = logged
      .filter(({ id }) => FOR_THE_ENGINE.has(id))
      .map(({ id, text }) => `${id} ${this.settings.prefix} ${text}`);
    const unread = unreadable.size
      ? `${[...unreadable].join(', ')} names no thread in a form that can be read`
      : undefined;
    const missed = `messages may have been missed: a request gives ${counted(MAX_ITEMS, 'message')} and ${MAX_RANGE_SECONDS} seconds at most`;
    return { values, messages, warning: hasGap ? missed : unread };
  }

  private note(log: ThreadLog, { id, amount, lockState }: ThreadMessage, timestamp: number): void {
    const { events, unit } = log;
    if (id === 'DSNT376I') events.timeouts++;
    else if (id === 'DSNT375I') events.deadlocks++;
    else if (id === 'DSNI031I') events[lockState === 'S' ? 'escalationsShared' : 'escalationsExclusive']++;
    else if (id === 'DSNJ031I') unit.uowLogRecords = amount;
    else if (id === 'DSNB260I') {
      unit.uowElapsed = amount * 60;
      if (!this.settings.trustClaimAge) unit.unproven = ['uowElapsed'];
    } else {
      const last = log.checkpoints;
      const since = last?.gaps === this.gaps && amount > last.count ? last.since : timestamp;
      log.checkpoints = { since, count: amount, gaps: this.gaps };
      if (timestamp <= since) return;
      unit.uowElapsed = (timestamp - since) / 1000;
      delete unit.unproven;
    }
  }

  /** This subsystem's new messages, oldest first. The span ends at z/OSMF's own present, so the clocks need not agree. */
  private async fetch(signal: AbortSignal): Promise<{ logged: Logged[]; hasGap: boolean }> {
    const { prefix, hardcopy, system } = this.settings;
    const now = performance.now();
    const range = Math.ceil((now - (this.readAt ?? now)) / 1000) + OVERLAP_SECONDS;
    const query = new URLSearchParams({
      timeRange: `${Math.min(range, MAX_RANGE_SECONDS)}s`,
      direction: 'backward',
      hardcopy,
      ...(hardcopy === 'syslog' && system && { sysName: system }),
    });
    const { items } = await this.endpoint.request(`/restconsoles/v1/log?${query.toString()}`, undefined, signal);
    if (!Array.isArray(items)) throw new Error("z/OSMF's reply has no list of messages");

    const earlier = this.seen;
    [this.seen, this.readAt] = [new Set(), now];
    const logged = items.filter(isRecord).flatMap(({ message, timestamp }) => {
      const found = typeof message === 'string' ? db2MessageIn(message, prefix) : undefined;
      if (!found || typeof timestamp !== 'number') return [];
      const key = `${timestamp} ${found.id} ${found.text}`;
      this.seen.add(key);
      return earlier.has(key) ? [] : { ...found, timestamp };
    });
    logged.sort((a, b) => a.timestamp - b.timestamp);
    return { logged, hasGap: range > MAX_RANGE_SECONDS || items.length >= MAX_ITEMS };
  }
}
