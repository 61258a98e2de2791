import type { FieldName } from '../../thread/fields.js';
import { isDatabaseAccess, isEnding, isInactive, isSameThread, type Thread } from '../../thread/thread.js';
import type { ReportedThread } from './rows.js';

/** What a report can show, with the two that ThreadHistory adds. */
export const DISPLAY_THREAD_FIELDS: readonly FieldName[] = [
  ...(['token', 'uniqueness', 'networkId', 'luName', 'parentToken', 'status', 'where', 'protected'] as const),
  ...(['plan', 'authid', 'correlation', 'connection', 'connectionType', 'jobname', 'asid', 'location'] as const),
  ...(['program', 'collection', 'storedProcedure', 'accounting'] as const),
  ...(['workstation', 'clientAuthid', 'clientApplication', 'elapsed', 'sql', 'unknown', 'possibleTypes'] as const),
];

/** The REQ column goes from 32,767 to 0. */
const REQUEST_RANGE = 32_768;

/** Any thread may make this many requests between two reports, and a busy one several times its most so far. */
const ORDINARY_STEP = 256;
const SURGE = 4;

/** A pooled connection keeps its token and LUWID. A change in one of these shows that it serves other work. */
const WORK_NAMES = [
  ...(['sequence', 'authid', 'correlation'] as const),
  ...(['workstation', 'clientAuthid', 'clientApplication', 'accounting'] as const),
];

interface Observation {
  thread: ReportedThread;
  at: number;
  since: number;
  requests: number;
  largestStep: number;
  /** It has made no request since `since`, and waits for its client. */
  idle?: boolean;
  /** A command to end it has been sent. */
  cancelled?: boolean;
}

const servesOtherWork = (before: ReportedThread, now: ReportedThread) =>
  isDatabaseAccess(now) && WORK_NAMES.some((name) => before[name] && now[name] && before[name] !== now[name]);

/** The requests made between two observations, or undefined when the second may be another thread or other work. */
function stepFrom(
  { thread: before, largestStep, cancelled, idle }: Observation,
  now: ReportedThread,
): number | undefined {
  if (!isSameThread(before, now) || before.connection !== now.connection || before.asid !== now.asid) return undefined;
  // A connection that goes inactive gives its thread back, and gets any other when it wakes.
  if (isInactive(before) !== isInactive(now) || servesOtherWork(before, now)) return undefined;
  if (isEnding(before) && !isEnding(now)) return undefined;
  if (before.requests === undefined || now.requests === undefined) return 0;
  const step = now.requests - before.requests;
  if (idle && step !== 0) return undefined;
  if (step >= 0) return step;
  // A count that fell has wrapped, or belongs to a new thread. Only a believable step counts as a wrap.
  const wrapped = Math.max(0, step + REQUEST_RANGE);
  return !cancelled && wrapped <= Math.max(ORDINARY_STEP, SURGE * largestStep) ? wrapped : undefined;
}

const awaitsClient = ({ status, where }: Thread) => status === 'RA' && where === 'COM';

/**
 * A high-performance DBAT stays in the active report between transactions, where it looks like this. So does a thread
 * whose client hangs with its locks held. So the wait has an age of its own, separate from the work around it.
 */
const mayBeBetweenTransactions = (before: ReportedThread, now: ReportedThread) =>
  awaitsClient(before) && awaitsClient(now) && before.requests === now.requests;

function threadOf(shown: ReportedThread, observation: Observation | undefined, at: number): Thread {
  const { requests, ...thread } = shown;
  delete thread.sequence;
  if (!observation) return thread;
  thread.elapsed = Math.max(0, at - observation.since) / 1000;
  // A task's requests would be added to its parent's, and they are not the application's statements.
  if (requests !== undefined && thread.parentToken === undefined) thread.sql = observation.requests;
  return thread;
}

/** The observation that continues `before`, unless the row may be another thread. */
function continued(before: Observation | undefined, thread: ReportedThread): Observation | undefined {
  const step = before && stepFrom(before, thread);
  if (!before || step === undefined) return undefined;
  return { ...before, thread, requests: before.requests + step, largestStep: Math.max(before.largestStep, step) };
}

/**
 * A report has no start times and no counters. This remembers one subsystem's threads from report to report, and gives
 * each its age (`elapsed`) and its requests (`sql`) since it was first seen. Both start at 0, so both understate.
 */
export class ThreadHistory {
  private known = new Map<number, Observation>();

  /** `at` is in milliseconds, on any clock. A partial report removes no thread. The threads given are not changed. */
  observe(reported: readonly ReportedThread[], at: number, complete: boolean): Thread[] {
    const earlier = this.known;
    if (complete) this.known = new Map();
    return reported.map((shown) => {
      if (shown.token === 0) return threadOf(shown, undefined, at);
      const before = earlier.get(shown.token);
      const same = continued(before, shown);
      const observation = { ...(same ?? { thread: shown, since: at, requests: 0, largestStep: 0 }), at };
      if (before && same && !same.idle && mayBeBetweenTransactions(before.thread, shown))
        Object.assign(observation, { idle: true, since: before.at, requests: 0 });
      this.known.set(shown.token, observation);
      return threadOf(shown, observation, at);
    });
  }

  /**
   * For a report between two wakeups. A row has an age only if it is the thread that `observe` last saw. If it is not,
   * that thread is forgotten, because the new one's request count may have caught up by the next report.
   */
  recognise(reported: readonly ReportedThread[], at: number): Thread[] {
    return reported.map((shown) => {
      const observation = continued(this.known.get(shown.token), shown);
      if (!observation) this.known.delete(shown.token);
      return threadOf(shown, observation, at);
    });
  }

  /** From here on, any fall in this token's request count is a successor, however well a wrap would explain it. */
  noteCancelled(token: number): void {
    const observation = this.known.get(token);
    if (observation) observation.cancelled = true;
  }

  /** For when Db2 may have restarted, and so begun its tokens again. */
  clear(): void {
    this.known = new Map();
  }
}
