import type { Ruleset } from '../../policy/ruleset.js';
import { parseDuration } from '../../policy/values/time-value.js';
import type { Path } from '../../text/checked-yaml.js';
import { formatCount, quoted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { FIELDS, type FieldName, type NumberField } from '../../thread/fields.js';
import { looksLikeInstant, parseInstant } from '../../thread/parse/instant.js';
import { rounded } from '../../thread/amounts.js';
import { duplicateTokens, readSsid, readThread } from '../../thread/parse/read-snapshot.js';
import type { Snapshot, Thread } from '../../thread/thread.js';
import { WITH_UNIT, type Fields, type WrittenWakeup } from './schema.js';

/** Threads times wakeups, for one test. Each wakeup also counts as one row. */
const MAX_THREAD_ROWS = 200_000;
const LAST_INSTANT = Date.parse('9999-12-31T00:00:00Z');

const HAS_UNIT = new RegExp(`^${WITH_UNIT}$`, 'i');

export interface TestContext {
  ruleset: Ruleset;
  ssid: string;
  start: number;
  defaults: Fields;
  /** Runs `read`, and prefixes any InputError with the place of this part of the test. */
  within: <Value>(path: Path, read: () => Value) => Value;
}

/** A duration in milliseconds. 09:30 is not one, since its writer would mean a time of day. */
function millisOf(text: string): number | undefined {
  if (/^\d{1,9}$/.test(text)) return Number(text) * 1000;
  return HAS_UNIT.test(text) ? Math.round(parseDuration(text) * 1000) : undefined;
}

export function momentOf(text: string, { start, ruleset }: Pick<TestContext, 'start' | 'ruleset'>): number {
  const offset = millisOf(text);
  if (offset !== undefined && start + offset < LAST_INSTANT) return start + offset;
  if (offset === undefined && looksLikeInstant(text)) return parseInstant(text, ruleset.monitor.timezone);
  throw new InputError(
    `${quoted(text)} is not a time after the start (0, 90s, 5m, 2h) or an instant such as 2026-03-07 22:00:00`,
  );
}

function threadOf(fields: Fields, { ruleset }: TestContext): Thread {
  const entries = Object.entries(fields).map(([name, value]) => {
    const { kind } = FIELDS[name as FieldName];
    const timed = (kind === 'time' || kind === 'duration') && typeof value === 'string' && HAS_UNIT.test(value);
    return [name, timed ? parseDuration(value) : value];
  });
  return readThread(Object.fromEntries(entries), { timezone: ruleset.monitor.timezone });
}

function grown(thread: Thread, growth: Thread, times: number): Thread {
  const result = { ...thread };
  for (const name of Object.keys(growth).filter((key) => key !== 'token') as NumberField[]) {
    result[name] = rounded((thread[name] ?? 0) + (growth[name] ?? 0) * times);
  }
  return result;
}

class Timeline {
  readonly snapshots: Snapshot[] = [];
  private readonly subsystems = new Map<string, { at: number; threads: Map<number, Thread> }>();
  private budget = MAX_THREAD_ROWS;

  constructor(private readonly context: TestContext) {}

  add(wakeup: WrittenWakeup, path: Path): void {
    const { context } = this;
    const { complete = true, messages } = wakeup;
    const ssid = context.within([...path, 'ssid'], () => readSsid(wakeup.ssid ?? context.ssid));
    const subsystem = this.subsystems.get(ssid) ?? { at: -Infinity, threads: new Map<number, Thread>() };
    this.subsystems.set(ssid, subsystem);

    const instants = this.instantsOf(wakeup, path, subsystem.at);
    const rows = wakeup.threads.flatMap(({ count = 1, grow, ...fields }, index) =>
      context.within([...path, 'threads', index], () => {
        if (grow && wakeup.until === undefined) throw new InputError('grow needs until in its wakeup');
        const growth = threadOf({ ...grow, token: 0 }, context);
        return Array.from({ length: count }, (_, offset) => {
          const token = fields.token && fields.token + offset;
          return { thread: this.nextRow(subsystem.threads.get(token), { ...fields, token }), growth };
        });
      }),
    );
    context.within([...path, 'threads'], () => {
      for (const token of duplicateTokens(rows.map(({ thread }) => thread))) {
        throw new InputError(`token ${token} is in this wakeup twice`);
      }
    });

    if (complete) subsystem.threads.clear();
    instants.forEach((at, times) => {
      const threads = rows.map(({ thread, growth }) => grown(thread, growth, times));
      this.snapshots.push({ ssid, at, complete, threads, messages: times ? undefined : messages });
      for (const thread of threads) if (thread.token) subsystem.threads.set(thread.token, thread);
      subsystem.at = at;
    });
  }

  /** The thread's last row with these fields changed. A new uniqueness value is a new thread, which inherits nothing. */
  private nextRow(last: Thread | undefined, fields: Fields): Thread {
    const isNew = !last || (fields.uniqueness ?? last.uniqueness) !== last.uniqueness;
    return threadOf({ ...(isNew ? this.context.defaults : last), ...fields }, this.context);
  }

  private instantsOf({ at, until, every, threads }: WrittenWakeup, path: Path, after: number): number[] {
    const { context } = this;
    const first = context.within([...path, 'at'], () => {
      const instant = momentOf(at, context);
      if (instant <= after) throw new InputError(`${quoted(at)} is not after the wakeup before it`);
      return instant;
    });
    const step = context.within([...path, 'every'], () => {
      if (every === undefined) return Math.round(context.ruleset.monitor.wakeupInterval * 1000);
      if (until === undefined) throw new InputError('every needs until');
      const millis = millisOf(every);
      if (!millis) throw new InputError(`${quoted(every)} is not a length of time such as 30s or 5m`);
      return millis;
    });
    return context.within([...path, 'until'], () => {
      const last = until === undefined ? first : momentOf(until, context);
      if (last < first) throw new InputError('until is before at');
      const length = Math.floor((last - first) / step) + 1;
      this.budget -= length * threads.reduce((sum, { count = 1 }) => sum + count, 1);
      if (this.budget < 0) {
        throw new InputError(`a test has at most ${formatCount(MAX_THREAD_ROWS)} sightings: threads times wakeups`);
      }
      return Array.from({ length }, (_, index) => first + index * step);
    });
  }
}

/** The snapshots that a test's timeline stands for. */
export function snapshotsOf(wakeups: readonly WrittenWakeup[], context: TestContext): Snapshot[] {
  const timeline = new Timeline(context);
  wakeups.forEach((wakeup, index) => timeline.add(wakeup, ['timeline', index]));
  return timeline.snapshots;
}
