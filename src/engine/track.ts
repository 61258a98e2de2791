import type { Getter } from '../thread/field-getters.js';
import { amountOf, MEASURES } from '../thread/measures.js';
import { threadKey, type Thread } from '../thread/thread.js';
import type { Breach } from './readings.js';
import type { Policy, Rules, Selection } from './rules.js';
import { namesOf, type Standing } from './standing.js';

/** One thread's MINMAX_INTERVAL. It never changes, so policies whose windows open together share one. */
export interface Window {
  readonly base: Thread;
  readonly openedAt: number;
  /** Of the window before it, which closed when this one opened. */
  readonly lastBase: Thread | undefined;
  readonly lastSpan: number;
}

/** A gap in one of these must not defeat an EXCLUDE, so each keeps its last known value. */
export const LASTING_NAMES = ['plan', 'authid', 'jobname', 'correlation', 'connection', 'connectionType'] as const;

/** Spelt out for speed, like `countersRanOn`. */
export const lastingNamesAgree = (a: Thread, b: Thread): boolean =>
  Object.is(a.plan, b.plan) &&
  Object.is(a.authid, b.authid) &&
  Object.is(a.jobname, b.jobname) &&
  Object.is(a.correlation, b.correlation) &&
  Object.is(a.connection, b.connection) &&
  Object.is(a.connectionType, b.connectionType);

export function withLastKnownNames(thread: Thread, last: Thread): Thread {
  const gaps = LASTING_NAMES.filter((name) => thread[name] === undefined && last[name] !== undefined);
  return gaps.length ? { ...thread, ...Object.fromEntries(gaps.map((name) => [name, last[name]])) } : thread;
}

/** The counter has not fallen, appeared or vanished. */
const ran = (was: number | undefined, is: number | undefined) =>
  was === undefined || is === undefined ? was === is : is >= was;

function poolsRan(was: Thread['getpagesByPool'], is: Thread['getpagesByPool']): boolean {
  if (!was || !is) return was === is;
  for (const pool in was) if (!ran(was[pool], is[pool])) return false;
  for (const pool in is) if (was[pool] === undefined) return false;
  return true;
}

/** Spelt out because it runs for every thread, and a loop over names is several times slower. A test checks the list. */
export const countersRanOn = (a: Thread, b: Thread): boolean =>
  ran(a.elapsed, b.elapsed) &&
  ran(a.cpu, b.cpu) &&
  ran(a.ziipCpu, b.ziipCpu) &&
  ran(a.srb, b.srb) &&
  ran(a.db2Elapsed, b.db2Elapsed) &&
  ran(a.db2Cpu, b.db2Cpu) &&
  ran(a.db2ZiipCpu, b.db2ZiipCpu) &&
  ran(a.ioWait, b.ioWait) &&
  ran(a.lockWait, b.lockWait) &&
  ran(a.getpages, b.getpages) &&
  ran(a.sql, b.sql) &&
  ran(a.selects, b.selects) &&
  ran(a.opens, b.opens) &&
  ran(a.fetches, b.fetches) &&
  ran(a.closes, b.closes) &&
  ran(a.inserts, b.inserts) &&
  ran(a.updates, b.updates) &&
  ran(a.deletes, b.deletes) &&
  ran(a.prepares, b.prepares) &&
  ran(a.describes, b.describes) &&
  ran(a.rowsFetched, b.rowsFetched) &&
  ran(a.rowsInserted, b.rowsInserted) &&
  ran(a.rowsUpdated, b.rowsUpdated) &&
  ran(a.rowsDeleted, b.rowsDeleted) &&
  ran(a.commits, b.commits) &&
  ran(a.rollbacks, b.rollbacks) &&
  ran(a.deadlocks, b.deadlocks) &&
  ran(a.suspends, b.suspends) &&
  ran(a.timeouts, b.timeouts) &&
  ran(a.escalationsShared, b.escalationsShared) &&
  ran(a.escalationsExclusive, b.escalationsExclusive) &&
  poolsRan(a.getpagesByPool, b.getpagesByPool);

/** How many units of work the thread has finished. */
export const unitsOf = ({ commits, rollbacks = 0 }: Thread): number | undefined =>
  commits === undefined ? undefined : commits + rollbacks;

/** What has been seen of one thread. None of it is stored: after a restart it is observed afresh. */
export class Track {
  readonly token: number;
  /** The wakeup that last saw it; 0 for one that is known only from the store. */
  wakeup = 0;
  at = 0;
  /** Where it stood in that wakeup's snapshot. */
  place = 0;
  /** It broke no policy, and its row in `Headroom` still says for how long that must stay so. */
  hasHeadroom = false;
  /** The sighting before this one, if the counters have run on since. */
  previous: Thread | undefined = undefined;
  previousAt = 0;
  /** The first sighting in the present unit of work. */
  unitBase: Thread;
  /** Rows changed that are certainly outside the present unit of work. */
  changedBefore = 0;
  selection: Selection;
  /** In step with `selection.policies`. */
  windows: (Window | undefined)[] | undefined = undefined;
  /** The policies whose thresholds it violated at its last wakeup. */
  breaches: Map<Policy, Breach> | undefined = undefined;
  standing: Standing | undefined = undefined;
  private taskSet: string | undefined = undefined;

  constructor(
    public thread: Thread,
    rules: Rules,
    /** Fixed at first sight, though later sightings may fill in the names that it is made of. */
    readonly key = threadKey(thread),
  ) {
    this.token = thread.token;
    this.unitBase = thread;
    this.selection = rules.select(thread);
  }

  see(sighting: Thread, at: number, wakeup: number, taskSet: string | undefined, rules: Rules): void {
    const last = this.thread;
    const namesAgree = lastingNamesAgree(sighting, last);
    const thread = namesAgree ? sighting : withLastKnownNames(sighting, last);
    if (this.wakeup > 0 && at >= this.at && taskSet === this.taskSet && countersRanOn(last, thread)) {
      this.previous = last;
      this.previousAt = this.at;
      if (unitsOf(thread) !== unitsOf(last)) {
        this.unitBase = thread;
        this.changedBefore = amountOf(MEASURES.CHANGED, last) ?? 0;
      }
    } else {
      this.dropWindows();
      this.previous = undefined;
      this.unitBase = thread;
      this.changedBefore = 0;
    }
    if (wakeup !== this.wakeup + 1) this.hasHeadroom = false;
    this.thread = thread;
    this.at = at;
    this.wakeup = wakeup;
    this.taskSet = taskSet;
    if (differ(namesAgree ? rules.alsoSelectedBy : rules.selectedBy, thread, last)) this.select(rules);
  }

  dropWindows(): void {
    this.windows = undefined;
    this.hasHeadroom = false;
  }

  select(rules: Rules): void {
    const { windows, selection: old } = this;
    this.selection = rules.select(this.thread);
    const kept = windows && new Map(old.policies.map(({ key }, index) => [key, windows[index]]));
    this.windows = kept && this.selection.policies.map(({ key }) => kept.get(key));
    this.hasHeadroom = false;
    if (this.standing) this.standing.thread = namesOf(this.thread);
  }
}

function differ(getters: readonly Getter[], a: Thread, b: Thread): boolean {
  for (const get of getters) if (!Object.is(get(a), get(b))) return true;
  return false;
}
