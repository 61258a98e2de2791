import { isOpen } from '../../policy/values/time-window.js';
import type { Thread } from '../../thread/thread.js';
import { AddressSpaces } from './address-spaces.js';
import { GRACE_WAKEUPS } from './gaps.js';
import { SkipCache } from '../evaluate/skip-cache.js';
import { isNextRowOf, successorKey } from './identity.js';
import { evaluate } from '../evaluate/evaluate.js';
import { groupThreads, ThreadGroups } from '../evaluate/thread-groups.js';
import type { FoldedThreads } from './parallel-tasks.js';
import { remember } from './remembered.js';
import type { SubsystemRules } from '../rules/subsystem-rules.js';
import { exemptionOf, ownExemptionOf, type EvalContext } from '../evaluate/context.js';
import type { EnforcementState, RememberedThread, SubsystemState } from '../enforce/state.js';
import { TrackedThread } from './tracked-thread.js';

/** Partial snapshots end nothing, so a thread on no ladder is forgotten after this long out of sight. */
const OUT_OF_SIGHT_MS = 24 * 3_600_000;

/** Threads are looked up this many at a time: in a short loop, the processor fetches them from memory side by side. */
const BATCH = 32;

/** What a snapshot showed that calls for a decision. */
export interface TrackerUpdate {
  /** The threads that violate a policy or are on a ladder, in the snapshot's order. */
  concerned: TrackedThread[];
  /** Those on a ladder that are gone. */
  ended: TrackedThread[];
  remembered: RememberedThread[];
}

/** The threads of one subsystem, followed from snapshot to snapshot. */
export class ThreadTracker {
  private readonly byToken = new Map<number, TrackedThread>();
  /** Counts snapshots since this was made. The stored count would not do: it goes back after a failed commit. */
  private snapshots = 0;
  private readonly skipCache = new SkipCache();
  /** The last snapshot's threads, in its order. One that has left `byToken` must leave this too, or it comes back. */
  private inOrder: (TrackedThread | undefined)[] = [];
  /** Which time windows were open at the last snapshot. */
  private openHours = '';
  /** The last snapshot's rows with token 0, which cannot be followed. */
  private tokenless: Thread[] = [];
  private spaces: AddressSpaces<TrackedThread> | undefined;
  private groups = new ThreadGroups();
  /** The next snapshot follows a restart that lost the names of the protected threads. */
  private namesWereLost = false;

  get(token: number): TrackedThread | undefined {
    return this.byToken.get(token);
  }

  /** The threads of the last snapshot. */
  *seen(): Generator<TrackedThread> {
    for (const tracked of this.byToken.values())
      if (tracked.wakeup === this.snapshots && tracked.wakeup > 0) yield tracked;
  }

  /** The threads, in sight or not, that may be in this thread's address space. */
  threadsWith(thread: Thread, rules: SubsystemRules): TrackedThread[] {
    this.spaces ??= new AddressSpaces([
      ...this.byToken.values(),
      ...this.tokenless.map((row) => new TrackedThread(row, rules)),
    ]);
    return this.spaces.sharedWith(thread);
  }

  /** After a step of the clock, the time since an earlier snapshot is not known. */
  forgetTimes(): void {
    for (const tracked of this.byToken.values()) {
      tracked.dropWindows();
      tracked.stillSince = undefined;
    }
  }

  /** Starts from the protected threads that the store remembers. */
  startFrom({ remembered, wakeups, at = 0 }: SubsystemState, rules: SubsystemRules): void {
    this.byToken.clear();
    this.namesWereLost = !remembered && wakeups > 0;
    for (const memory of remembered ?? []) {
      const tracked = Object.assign(new TrackedThread(memory.thread, rules, memory.key), {
        at,
        remembered: memory,
        missed: memory.missed,
      });
      // A copy, so that the next row is checked for gaps even when it is like this one.
      tracked.guarded = { ...memory.thread };
      this.byToken.set(tracked.token, tracked);
    }
  }

  /** Policies whose meaning is unchanged keep their windows and their last verdicts. */
  setRules(rules: SubsystemRules): void {
    this.spaces = undefined;
    const policies = new Map(rules.policies.map((policy) => [policy.key, policy]));
    for (const tracked of this.byToken.values()) {
      tracked.select(rules);
      const kept = [...(tracked.violations ?? [])].flatMap(([{ key }, violation]) => {
        const policy = policies.get(key);
        return policy ? [[policy, violation] as const] : [];
      });
      tracked.violations = kept.length ? new Map(kept) : undefined;
    }
  }

  /** Groups the last snapshot's threads for MAX_THREADS again, after a refresh. */
  regroup(context: EvalContext): void {
    this.groups = groupThreads(this.seen(), context);
  }

  /** What is to be stored about the threads that are protected now, between two snapshots. */
  remember(context: EvalContext): RememberedThread[] {
    return [...this.byToken.values()].flatMap((tracked) => {
      if (tracked.wakeup) tracked.remembered = remember(tracked, context, exemptionOf(tracked, context));
      return tracked.remembered ?? [];
    });
  }

  /** Gives each thread its state from the store, in place of the one that it had. */
  restore(states: ReadonlyMap<string, EnforcementState>, rules: SubsystemRules): void {
    this.inOrder = [];
    this.spaces = undefined;
    for (const tracked of this.byToken.values()) tracked.enforcement = undefined;
    for (const [key, state] of states) {
      if (state.life === 'ended') continue;
      let tracked = this.byToken.get(state.thread.token);
      if (tracked?.key !== key) tracked = new TrackedThread(state.thread, rules, key);
      if (!tracked.wakeup) {
        tracked.thread = { ...state.thread, ...tracked.thread, elapsed: state.elapsed };
        tracked.guarded = { ...tracked.thread };
        tracked.rowHistory = state.rows;
        tracked.select(rules);
      }
      tracked.enforcement = state;
      this.byToken.set(state.thread.token, tracked);
    }
  }

  /** Takes in a snapshot, and evaluates the threads that may violate a policy. */
  update(folded: FoldedThreads, complete: boolean, context: EvalContext): TrackerUpdate {
    const openHours = context.rules.timeWindows.map((window) => Number(isOpen(window, context.clock))).join('');
    if (openHours !== this.openHours) for (const tracked of this.byToken.values()) tracked.canSkip = false;
    this.openHours = openHours;
    // A snoozed thread is evaluated, so that its names are remembered.
    for (const key of context.holds.snoozedThreads ?? []) {
      const tracked = this.byToken.get(parseInt(key));
      if (tracked) tracked.canSkip = false;
    }

    const ended: TrackedThread[] = [];
    const toEvaluate = this.see(folded, context, ended);
    for (const tracked of toEvaluate) evaluate(tracked, context, this.skipCache);
    const remembered = this.dropAbsent(complete, context.at, ended);
    this.spaces = undefined;
    this.namesWereLost &&= !complete;
    const concerned = toEvaluate.filter((tracked) => tracked.violations ?? tracked.enforcement);
    return { concerned: concerned.sort((a, b) => a.place - b.place), ended, remembered };
  }

  /** The one loop over every thread at every wakeup. Returns those that the skip cache does not cover. */
  private see(folded: FoldedThreads, context: EvalContext, ended: TrackedThread[]): TrackedThread[] {
    const { threads, taskSets } = folded;
    const { skipCache, groups } = this;
    const { at, rules } = context;
    const wakeup = ++this.snapshots;
    const inOrder = new Array<TrackedThread | undefined>(threads.length);
    const toEvaluate: TrackedThread[] = [];
    groups.startWakeup();
    skipCache.startWakeup(threads.length, context);
    this.tokenless = [];
    let expected = 0;
    for (let place = 0; place < threads.length; place++) {
      if (place % BATCH === 0) expected = this.recognise(folded, place, expected, inOrder, rules);
      const thread = threads[place] as Thread;
      const { token } = thread;
      const recognised = inOrder[place];
      let tracked = recognised ?? this.byToken.get(token);
      if (token === 0 || tracked?.wakeup === wakeup) {
        if (token === 0) this.tokenless.push(thread);
        inOrder[place] = undefined;
        continue;
      }
      if (!tracked || !recognised) {
        const key = tracked && this.supersede(tracked, thread, at, ended);
        this.byToken.set(token, (tracked = inOrder[place] = new TrackedThread(thread, rules, key)));
        if (this.namesWereLost) tracked.unsureFor = GRACE_WAKEUPS;
      }
      const lastPlace = tracked.place;
      tracked.place = place;
      tracked.see(thread, at, wakeup, taskSets.size ? taskSets.get(token) : undefined, rules);
      const skips =
        tracked.canSkip &&
        !ownExemptionOf(tracked.guarded, context) &&
        skipCache.carryOver(tracked, lastPlace, context);
      if (skips && !tracked.enforcement) {
        groups.rejoin(tracked);
        continue;
      }
      tracked.canSkip = false;
      groups.join(tracked, context);
      toEvaluate.push(tracked);
    }
    this.inOrder = inOrder;
    // A thread's rank depends on the others, so the skip cache knows nothing of it.
    for (const tracked of groups.surplus().flatMap((token) => this.byToken.get(token) ?? [])) {
      if (tracked.canSkip) toEvaluate.push(tracked);
      tracked.canSkip = false;
      tracked.isSurplus = true;
    }
    return toEvaluate;
  }

  /**
   * Puts in `found` those threads of one batch that have been seen before. A source lists its threads in
   * much the same order each time, so each is first sought at the index `expected` of the last snapshot.
   */
  private recognise(
    { threads, taskSets }: FoldedThreads,
    from: number,
    expected: number,
    found: (TrackedThread | undefined)[],
    rules: SubsystemRules,
  ): number {
    const { byToken, inOrder } = this;
    const end = Math.min(from + BATCH, threads.length);
    for (let place = from; place < end; place++, expected++) {
      const { token } = threads[place] as Thread;
      let tracked = inOrder[expected];
      if (tracked?.token !== token) {
        tracked = byToken.get(token);
        expected = tracked?.place ?? expected;
      }
      found[place] = tracked;
    }
    for (let place = from; place < end; place++) {
      const tracked = found[place];
      if (!tracked) continue;
      const sumsTasks = rules.ruleset.monitor.sumParallelElapsed && (!!tracked.tasks || taskSets.has(tracked.token));
      if (!isNextRowOf(tracked.thread, threads[place] as Thread, !sumsTasks)) found[place] = undefined;
    }
    return expected;
  }

  /** Ends a thread whose token is now another's. Returns the new thread's key. */
  private supersede(tracked: TrackedThread, thread: Thread, at: number, ended: TrackedThread[]): string {
    if (tracked.enforcement) ended.push(tracked);
    // So that a second row with this token cannot bring it back.
    tracked.wakeup = this.snapshots;
    return successorKey(thread, tracked.key, at);
  }

  /** Returns what is to be stored about the threads that are left. */
  private dropAbsent(complete: boolean, at: number, ended: TrackedThread[]): RememberedThread[] {
    const remembered: RememberedThread[] = [];
    this.byToken.forEach((tracked, token) => {
      if (
        tracked.wakeup === this.snapshots ||
        (!complete && (tracked.enforcement ?? at - tracked.at < OUT_OF_SIGHT_MS))
      ) {
        if (tracked.remembered) remembered.push(tracked.remembered);
        return;
      }
      this.byToken.delete(token);
      if (tracked.enforcement) ended.push(tracked);
    });
    return remembered;
  }
}
