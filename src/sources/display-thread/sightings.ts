import type { FieldName } from '../../thread/fields.js';
import { isInactive, isSameThread, type Thread } from '../../thread/thread.js';
import type { ReportedThread } from './rows.js';

/** What a report can show, with the two that Sightings adds. */
export const DISPLAY_THREAD_FIELDS: readonly FieldName[] = [
  ...(['token', 'uniqueness', 'networkId', 'luName', 'parentToken', 'status', 'where', 'protected'] as const),
  ...(['plan', 'authid', 'correlation', 'connection', 'connectionType', 'jobname', 'asid', 'location'] as const),
  ...(['program', 'collection', 'storedProcedure', 'accounting'] as const),
  ...(['workstation', 'clientAuthid', 'clientApplication', 'elapsed', 'sql'] as const),
];

/** The REQ column goes from 32,767 to 0. */
const REQUEST_RANGE = 32_768;

/** Any thread may make this many requests between two reports, and a busy one several times its most so far. */
const ORDINARY_STEP = 4096;
const SURGE = 4;

interface Sighting {
  thread: ReportedThread;
  since: number;
  requests: number;
  largestStep: number;
}

/** The requests made between two sightings, or undefined when the second may be another thread. */
function stepFrom({ thread: before, largestStep }: Sighting, now: ReportedThread): number | undefined {
  if (!isSameThread(before, now) || before.connection !== now.connection || before.asid !== now.asid) return undefined;
  // A connection that goes inactive gives its thread back, and gets any other when it wakes.
  if (isInactive(before) !== isInactive(now)) return undefined;
  if (before.requests === undefined || now.requests === undefined) return 0;
  const step = now.requests - before.requests;
  if (step >= 0) return step;
  // A count that fell has wrapped, or belongs to a new thread. Only a believable step counts as a wrap.
  const wrapped = Math.max(0, step + REQUEST_RANGE);
  if (wrapped <= Math.max(ORDINARY_STEP, SURGE * largestStep)) return wrapped;
  return now.uniqueness ? now.requests : undefined;
}

/**
 * A report has no start times and no counters. This remembers one subsystem's threads from report to report, and gives
 * each its age (`elapsed`) and its requests (`sql`) since it was first seen. Both start at 0, so both understate.
 */
export class Sightings {
  private known = new Map<number, Sighting>();

  /** `at` is in milliseconds. A partial report forgets nobody. The threads given are not changed. */
  observe(reported: readonly ReportedThread[], at: number, complete: boolean): Thread[] {
    const earlier = this.known;
    if (complete) this.known = new Map();
    return reported.map((shown) => {
      const { requests, ...thread } = shown;
      if (thread.token === 0) return thread;
      const before = earlier.get(thread.token);
      const step = before && stepFrom(before, shown);
      const sighting =
        before && step !== undefined
          ? { since: before.since, requests: before.requests + step, largestStep: Math.max(before.largestStep, step) }
          : { since: at, requests: 0, largestStep: 0 };
      this.known.set(thread.token, { ...sighting, thread: shown });
      thread.elapsed = Math.max(0, at - sighting.since) / 1000;
      // A task's requests would be added to its parent's, and they are not the application's statements.
      if (requests !== undefined && thread.parentToken === undefined) thread.sql = sighting.requests;
      return thread;
    });
  }

  /** For when Db2 may have restarted, and so begun its tokens again. */
  clear(): void {
    this.known = new Map();
  }
}
