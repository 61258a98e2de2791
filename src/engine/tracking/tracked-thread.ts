import type { Threshold } from '../../policy/ruleset.js';
import { amountOf } from '../../thread/amounts.js';
import type { FieldName } from '../../thread/fields.js';
import { MEASURES } from '../../thread/measures.js';
import { isBlank } from '../../thread/names.js';
import { hasNoPlan, threadKey, type Thread } from '../../thread/thread.js';
import { namesOf, type EnforcementState, type RememberedThread } from '../enforce/state.js';
import type { Violation, Window } from '../evaluate/readings.js';
import type { ActiveLimit, Selection, SubsystemRules } from '../rules/subsystem-rules.js';
import { withRow, type RowHistory } from './changed-rows.js';
import { countersRanOn, mayBeIdle, stoodStill, unitsOf, withLostValues } from './counters.js';
import { isInDoubt, lastingNamesAgree, transientFieldsAgree, withGracePeriod, withLastKnownNames } from './gaps.js';
import type { Missed } from './gaps.js';
import { rebaserFor, type TaskSet } from './parallel-tasks.js';
import type { GroupLink } from './thread-group.js';

const sameList = (a: readonly string[] | undefined, b: readonly string[] | undefined) =>
  a === b || a?.join() === b?.join();

/** What has been seen of one thread. Its windows and baselines are not stored: after a restart they start again. */
export class TrackedThread {
  readonly token: number;
  /** The wakeup that last saw it; 0 for one that is known only from the store. */
  wakeup = 0;
  at = 0;
  /** Its index in that wakeup's snapshot. */
  place = 0;
  /** It violated no policy, and its row in the SkipCache is still valid. */
  canSkip = false;
  /** The groups in which MAX_THREADS operands counted it at that wakeup. */
  groups: GroupLink | undefined = undefined;
  /** It was over the limit of one of them. */
  isSurplus = false;
  /** Its row before the last one, if the counters have run on since. */
  previous: Thread | undefined = undefined;
  previousAt = 0;
  /** Its first row in the present unit of work. */
  unitBase: Thread;
  /** Its parallel tasks have changed since `unitBase`, so the growth from there may be understated. */
  unitIsUnderstated = false;
  /** The highest earlier value of each counter that has fallen or vanished. */
  lost: Thread | undefined = undefined;
  /** Rows changed that are certainly outside the present unit of work. */
  changedBefore = 0;
  /** Set once a counter has fallen, appeared or vanished. */
  rowHistory: RowHistory | undefined = undefined;
  /** Since when it has been outside Db2 with its SQL count and getpages standing still. */
  stillSince: number | undefined = undefined;
  /** The thread as protections see it. Without a gap, it is `thread` itself. */
  guarded: Thread;
  missed: Missed | undefined = undefined;
  /** The source last said that it has no plan, though `thread` keeps the name of the last one. */
  planIsEmpty: boolean;
  /** For this many more wakeups, every field that it lacks counts as one that the source cannot tell. */
  unsureFor = 0;
  /** What is stored for it, if it is protected. */
  remembered: RememberedThread | undefined = undefined;
  selection: Selection;
  /** One for each of `selection.policies`. */
  windows: (Window | undefined)[] | undefined = undefined;
  /** The policies whose thresholds it violated at its last wakeup. */
  violations: Map<ActiveLimit, Violation> | undefined = undefined;
  enforcement: EnforcementState | undefined = undefined;
  tasks: TaskSet | undefined = undefined;

  constructor(
    /** Its last row, with the last known value of each lasting name. */
    public thread: Thread,
    rules: SubsystemRules,
    /** Fixed at first sight, though later rows may fill in the names that it is made of. */
    readonly key = threadKey(thread),
  ) {
    this.token = thread.token;
    this.unitBase = this.guarded = thread;
    this.planIsEmpty = thread.plan !== undefined && isBlank(thread.plan);
    this.selection = rules.select(thread);
  }

  /** Takes in its row of a new snapshot. */
  see(row: Thread, at: number, wakeup: number, tasks: TaskSet | undefined, rules: SubsystemRules): void {
    const last = this.thread;
    this.fillGaps(row, rules);
    const { thread } = this;
    const goesOn = this.wakeup > 0 && at >= this.at;
    const ranOn = goesOn && tasks?.key === this.tasks?.key && countersRanOn(last, thread);
    if (ranOn || (goesOn && this.rebase(last, tasks, rules))) {
      this.previous = ranOn ? last : undefined;
      this.previousAt = this.at;
      if (unitsOf(thread) !== unitsOf(last)) {
        this.unitBase = thread;
        this.unitIsUnderstated = false;
        this.changedBefore = amountOf(MEASURES.CHANGED, last) ?? 0;
      }
    } else {
      this.dropWindows();
      this.previous = undefined;
      this.unitBase = thread;
      this.unitIsUnderstated = false;
      this.changedBefore = 0;
    }
    if (!ranOn && this.wakeup > 0) this.lost = withLostValues(this.lost, last, thread);
    if (this.rowHistory ?? (!ranOn && this.wakeup > 0)) this.rowHistory = withRow(this.rowHistory, last, thread);
    if (!mayBeIdle(thread)) this.stillSince = undefined;
    else if (this.stillSince === undefined || !ranOn || !stoodStill(last, thread)) this.stillSince = at;
    if (wakeup !== this.wakeup + 1) this.canSkip = false;
    this.at = at;
    this.wakeup = wakeup;
    this.tasks = tasks;
  }

  /** Its rank by age in the group that a MAX_THREADS puts it in; 1 for the oldest. */
  rankUnder(threshold: Threshold): number | undefined {
    const membership = this.selection.memberships.find((it) => it.threshold === threshold);
    let link = this.groups;
    while (link && link.group.key !== membership?.key) link = link.next;
    return link?.group.rankOf(this.token);
  }

  /** A copy that has also seen this row, which a source read outside a wakeup and which may lack any field. */
  preview(row: Thread): TrackedThread {
    const { rules } = this.selection;
    const copy = Object.assign(new TrackedThread(this.thread, rules, this.key), this, { enforcement: undefined });
    const given = Object.entries(row).filter(([, value]) => (value as unknown) !== undefined);
    // It is no wakeup, so it uses up none of the grace period.
    copy.missed = undefined;
    copy.unsureFor += Number(this.unsureFor > 0);
    copy.fillGaps({ ...this.thread, ...Object.fromEntries(given) }, rules);
    copy.select(rules);
    return Object.assign(copy, { enforcement: this.enforcement });
  }

  /** A view of it under other rules, which changes nothing. */
  under(rules: SubsystemRules): this {
    const view = Object.create(this) as this;
    view.selection = rules.select(this.thread, this.guarded);
    return view;
  }

  /** Fills the row's gaps, and selects the thread again if a field that the rules read has changed. */
  private fillGaps(row: Thread, rules: SubsystemRules): void {
    const { thread: last, guarded: lastGuarded } = this;
    const namesAgree = lastingNamesAgree(row, last);
    const thread = namesAgree ? row : withLastKnownNames(row, last);
    this.thread = this.guarded = thread;
    if (!namesAgree || this.planIsEmpty) {
      const { plan } = row;
      if (plan === '' || (plan !== undefined && !isBlank(plan))) this.planIsEmpty = plan === '';
      else this.planIsEmpty ||= plan !== undefined && isBlank(thread.plan ?? '');
      this.canSkip = false;
    }
    if (lastGuarded !== last || thread.unknown || !transientFieldsAgree(thread, last)) {
      ({ guarded: this.guarded, missed: this.missed } = withGracePeriod(thread, lastGuarded, this.missed));
      if (this.remembered ?? hasNoPlan(thread)) this.canSkip = false;
    }
    if (thread !== row || this.unsureFor > 0) this.addDoubts(row, rules);
    const changed =
      this.guarded !== thread ||
      lastGuarded !== last ||
      !rules.selectsAlike(thread, last, namesAgree) ||
      !sameList(thread.unknown, last.unknown) ||
      !sameList(thread.possibleTypes, last.possibleTypes);
    if (changed) this.select(rules);
    else if (!namesAgree && this.enforcement) this.enforcement.thread = namesOf(thread);
  }

  /** A name that the source cannot tell may have changed, so its last known value settles no doubt. */
  private addDoubts(row: Thread, { protectingFields }: SubsystemRules): void {
    const isLacking = (field: FieldName) => this.unsureFor > 0 && this.guarded[field] === undefined;
    const doubtful = protectingFields.filter((field) => isInDoubt(row, field) || isLacking(field));
    if (doubtful.length) this.guarded = { ...this.guarded, unknown: [...(this.thread.unknown ?? []), ...doubtful] };
    this.unsureFor = Math.max(this.unsureFor - 1, 0);
  }

  /** Carries the baselines over a change in its parallel tasks. False when something else has broken the counters. */
  private rebase(last: Thread, tasks: TaskSet | undefined, rules: SubsystemRules): boolean {
    if (tasks?.key === this.tasks?.key) return false;
    const { sumParallelElapsed } = rules.ruleset.monitor;
    const rebased = rebaserFor({ thread: last, tasks: this.tasks }, { thread: this.thread, tasks }, sumParallelElapsed);
    if (!countersRanOn(rebased(last), this.thread)) return false;
    this.unitBase = rebased(this.unitBase);
    this.unitIsUnderstated = true;
    this.windows = this.windows?.map(
      (it) =>
        it && { ...it, base: rebased(it.base), lastBase: it.lastBase && rebased(it.lastBase), understated: 'open' },
    );
    this.canSkip = false;
    return true;
  }

  dropWindows(): void {
    this.windows = undefined;
    this.canSkip = false;
  }

  /** Finds the statements that match it. A policy that still does keeps its window. */
  select(rules: SubsystemRules): void {
    const { windows, selection: old } = this;
    this.selection = rules.select(this.thread, this.guarded);
    const kept = windows && new Map(old.policies.map(({ key }, index) => [key, windows[index]]));
    this.windows = kept && this.selection.policies.map(({ key }) => kept.get(key));
    this.canSkip = false;
    if (this.enforcement) this.enforcement.thread = namesOf(this.thread);
  }
}
