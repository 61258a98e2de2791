import { policiesOver, readingOf, type TrackedThread } from '../../engine/index.js';
import { compilePolicy } from '../../policy/compile.js';
import type { Limit, Threshold } from '../../policy/ruleset.js';
import { quoted } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { didYouMean } from '../../text/nearest.js';
import { MEASURES, type Measure } from '../../thread/measures.js';
import { isUndecodable, unpadded } from '../../thread/names.js';
import { cannotTell, isWaiting, type Snapshot, type Thread } from '../../thread/thread.js';
import { DryRun } from '../dry-run.js';
import { limitsAge } from '../waiting.js';

export const MAX_GROUPS = 1000;
export const SAMPLE_SIZE = 10_000;
const MAX_NAME_LENGTH = 128;

export const GROUPINGS = {
  plan: { field: 'plan', selector: 'PLAN', prefix: 'PLAN', label: 'plan' },
  'connection-type': { field: 'connectionType', selector: 'CONNECTION_TYPE', prefix: 'TYPE', label: 'connection type' },
} as const;
export type Grouping = (typeof GROUPINGS)[keyof typeof GROUPINGS];

/** The sampler runs under these and the suggested policy carries them, so both leave out the same threads. */
export const UTILITY_EXCLUDES = [
  'EXCLUDE POLICY_ID(UTILITIES)     CONNECTION_TYPE(UTILITY)',
  'EXCLUDE POLICY_ID(UTILITY_PLANS) PLAN(DSNUTIL)',
];

const MAXIMA = Object.entries<Measure>(MEASURES).flatMap(([name, { scopes }]) =>
  scopes.filter((scope) => scope !== 'IMIN' && scope !== 'IDLE').map((scope) => `${scope}_${name}`),
);

const RATIO = /^((?:MAX|UOW|IMAX)_RATIO\([^()]*)\)$/;
const OUT_OF_REACH = 999_999_999_999;

/** An item of --limits as an operand that no thread violates. */
function probeOperand(written: string, { selector }: Grouping): string {
  if (RATIO.test(written)) return written.replace(RATIO, `$1,${OUT_OF_REACH})`);
  if (written.includes('_RATIO')) throw new InputError('--limits: write a ratio as UOW_RATIO(GETPAGES,FETCHED)');
  if (written === 'MAX_THREADS' && selector !== 'PLAN') throw new InputError('--limits: MAX_THREADS needs --by plan');
  if (MAXIMA.includes(written)) return `${written}(${OUT_OF_REACH})${written === 'MAX_THREADS' ? ' PER(PLAN)' : ''}`;
  const hint = didYouMean(written, MAXIMA);
  throw new InputError(`--limits: ${quoted(written)} is not a MAX_, UOW_ or IMAX_ threshold${hint}`);
}

export interface UsageGroup {
  name: string;
  threads: number;
  /** By threshold, the highest reading of each sampled thread; NaN where it had none. */
  peaks: number[][];
}

/** A thread that has not ended yet. */
interface LiveThread {
  group: UsageGroup;
  peaks: number[];
}

/** Measures each thread as the engine would, and keeps a bounded sample of the threads' peaks for each group. */
export class UsageSampler {
  readonly groups = new Map<string, UsageGroup>();
  readonly span = { snapshots: 0, from: Infinity, to: -Infinity };
  /** Threads that lack the name, lack every counter, or came when there were too many groups. */
  readonly leftOut = { unnamed: 0, unmeasured: 0, overflow: 0 };
  readonly thresholds: readonly Threshold[];
  /** A threshold limits age or slowness, so a thread is not measured while it waits for a lock. */
  readonly sparesWaiters: boolean;
  /** The subsystems whose recording shows lock waits, or that there are none. */
  readonly withLockWaits = new Set<string>();
  private readonly probe: Limit;
  private readonly dryRun: DryRun;
  private readonly open = new Map<string, Map<TrackedThread, LiveThread>>();
  private readonly counted = new WeakSet<TrackedThread>();
  private seed = 1;

  constructor(
    readonly grouping: Grouping,
    operands: readonly string[],
  ) {
    const wanted = [...new Set(operands.map((operand) => operand.toUpperCase()))];
    const limit = `LIMIT PID(PROBE) ADD_ZIIP_DATA(YES) ${wanted.map((operand) => probeOperand(operand, grouping)).join('\n')}`;
    const { ruleset, diagnostics } = compilePolicy([...UTILITY_EXCLUDES, limit].join('\n'), 'probe');
    const [probe] = ruleset?.limits ?? [];
    if (!ruleset || !probe) {
      throw new InputError(`--limits: ${diagnostics.find(({ severity }) => severity === 'error')?.message ?? ''}`);
    }
    this.probe = probe;
    this.thresholds = probe.thresholds;
    this.sparesWaiters = probe.thresholds.some(limitsAge);
    if (this.sparesWaiters && probe.thresholds.some(({ per }) => per)) {
      throw new InputError(
        '--limits: MAX_THREADS counts lock waiters, and a limit on age leaves them out; ask for each apart',
      );
    }
    this.dryRun = new DryRun(ruleset);
  }

  get subsystems(): string[] {
    return [...this.open.keys()];
  }

  addSnapshot(snapshot: Snapshot): void {
    const { span, probe } = this;
    span.snapshots++;
    span.from = Math.min(span.from, snapshot.at);
    span.to = Math.max(span.to, snapshot.at);
    const open = this.open.get(snapshot.ssid) ?? new Map<TrackedThread, LiveThread>();
    this.open.set(snapshot.ssid, open);
    const engine = this.dryRun.engineOf(snapshot.ssid);
    engine.observe(snapshot);
    const context = engine.context();
    if (snapshot.threads.some(({ blockedBy }) => blockedBy)) this.withLockWaits.add(snapshot.ssid);

    for (const tracked of engine.seen()) {
      if (this.sparesWaiters && (isWaiting(tracked.thread) || cannotTell(tracked.thread, 'blockedBy'))) continue;
      const entry = policiesOver(tracked, context).length ? this.entryOf(tracked, open) : undefined;
      if (!entry) continue;
      probe.thresholds.forEach((threshold, index) => {
        const reading = readingOf(threshold, probe, tracked, tracked.windows?.[0], context.waiters);
        if (reading !== undefined && !(reading <= (entry.peaks[index] ?? NaN))) entry.peaks[index] = reading;
      });
    }
    for (const [tracked, entry] of open) {
      if (engine.tracked(tracked.thread.token) === tracked) continue;
      open.delete(tracked);
      this.close(entry);
    }
  }

  /** Counts the threads that are still live at the end of the recording. */
  finish(): void {
    for (const open of this.open.values()) {
      for (const entry of open.values()) this.close(entry);
      open.clear();
    }
  }

  /** The name of the thread's group, as a selector reads it; empty if unknown. */
  private nameOf(thread: Thread): string {
    const { field } = this.grouping;
    const name = thread[field] ?? '';
    return isUndecodable(name) || cannotTell(thread, field) ? '' : unpadded(name).toUpperCase();
  }

  /** A thread that changes its plan counts under each. */
  private entryOf(tracked: TrackedThread, open: Map<TrackedThread, LiveThread>): LiveThread | undefined {
    const name = this.nameOf(tracked.thread);
    const known = open.get(tracked);
    if (known?.group.name === name) return known;

    const unnamed = !name || name.length > MAX_NAME_LENGTH;
    if (unnamed || (!this.groups.has(name) && this.groups.size >= MAX_GROUPS)) {
      if (!this.counted.has(tracked)) this.leftOut[unnamed ? 'unnamed' : 'overflow']++;
      this.counted.add(tracked);
      return undefined;
    }
    if (known) this.close(known);
    const group = this.groups.get(name) ?? { name, threads: 0, peaks: this.thresholds.map(() => []) };
    this.groups.set(name, group);
    const entry = { group, peaks: this.thresholds.map(() => NaN) };
    open.set(tracked, entry);
    return entry;
  }

  /** Reservoir sampling, from a fixed seed so that the same recording gives the same policy. */
  private close({ group, peaks }: LiveThread): void {
    if (peaks.every(Number.isNaN)) {
      this.leftOut.unmeasured++;
      return;
    }
    let slot = group.threads++;
    if (slot >= SAMPLE_SIZE) {
      this.seed = (this.seed * 48_271) % 0x7fffffff;
      slot = Math.floor((this.seed / 0x7fffffff) * group.threads);
    }
    if (slot < SAMPLE_SIZE) group.peaks.forEach((column, index) => (column[slot] = peaks[index] ?? NaN));
  }
}
