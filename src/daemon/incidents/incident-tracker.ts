import { isNextRowOf, type Decision, type Engine, type TrackedThread } from '../../engine/index.js';
import type { LockChain, Sample } from '../../store/incidents/incident.js';
import type { OpenIncident } from '../../store/incidents/open-incidents.js';
import { samplesOf } from '../../store/incidents/samples.js';
import type { IncidentChange, SampleChunk } from '../../store/incidents/write.js';
import { threadKey, type Thread } from '../../thread/thread.js';
import { lockChainsOf } from './lock-chains.js';
import { RecentSamples, type Trail } from './recent-samples.js';

/**
 * A routine sample is taken once this share of the incident's age has passed since the last. That is every wakeup at
 * first, and then 24 samples for each tenfold growth in age.
 */
const SAMPLE_SPACING = 0.1;

/** A thread that has an open incident, or violates a policy and has no audit row yet. */
interface Followed {
  readonly key: string;
  readonly token: number;
  /** Undefined until it has a row. */
  id?: number;
  /** Its names, once a wakeup or its stored state has given them. */
  thread?: Thread;
  trail?: Trail;
  firstSampleAt?: number;
  lastSampleAt?: number;
  /** The action, status and policy of its rows since it was loaded. */
  kinds: Set<string>;
  statement?: string;
  /** These three are not yet in the store. */
  samples: SampleChunk[];
  rows: { index: number; locks?: LockChain }[];
  headChanged: boolean;
  endedAt?: number;
}

/** What a commit writes of incidents, once the store has given its rows their IDs. */
export interface IncidentWrites {
  changes: (rowIds: readonly number[]) => IncidentChange[];
  /** After `changes`: the incident of a decision that has a row. */
  incidentOf: (decision: Decision) => number | undefined;
}

/** Follows one subsystem's incidents. After a commit that failed, `restore` must come before the next. */
export class IncidentTracker {
  private followed = new Map<string, Followed>();
  private readonly recent: RecentSamples | undefined;
  private recordedAt = 0;
  /** Whether the snapshot that the engine sees next, or saw last, lists every thread. */
  snapshotIsComplete = true;

  constructor(keepsSamples: boolean) {
    this.recent = keepsSamples ? new RecentSamples() : undefined;
  }

  restore(open: readonly OpenIncident[], engine: Engine): void {
    this.followed = new Map();
    for (const { id, threadKey: key, firstSampleAt, lastSampleAt, migrated = false } of open) {
      Object.assign(this.follow(key), {
        id,
        thread: engine.states.get(key)?.thread,
        firstSampleAt: firstSampleAt ?? undefined,
        lastSampleAt: lastSampleAt ?? undefined,
        headChanged: migrated,
      });
    }
  }

  /** Takes in the engine's last snapshot, and returns whether it is new. */
  observe(engine: Engine): boolean {
    const { at } = engine.context();
    if (at === this.recordedAt) return false;
    this.recordedAt = at;
    this.recent?.record(engine, at);
    return true;
  }

  /** A live thread's last samples, and the ID of its incident if it has one. */
  historyOf(tracked: TrackedThread): { samples: Sample[]; incidentId: number | null } {
    const trail = this.recent?.trailOf(tracked);
    const samples = this.recent && trail ? samplesOf(this.recent.columnsOf(trail)) : [];
    return { samples, incidentId: this.followed.get(tracked.key)?.id ?? null };
  }

  /** Call it once for each commit, with the decisions that get a row. */
  writesFor(engine: Engine, audited: readonly Decision[]): IncidentWrites {
    const isWakeup = this.observe(engine);
    if (isWakeup) for (const [key, { life }] of engine.states) if (life !== 'ended') this.follow(key);
    const owners = this.assignRows(engine, audited);
    const changed: Followed[] = [];
    for (const followed of isWakeup ? this.followed.values() : new Set(owners.values())) {
      if (isWakeup) this.advance(followed, engine);
      const isIncident = followed.id !== undefined || followed.rows.length > 0;
      if (followed.endedAt !== undefined || !(isIncident || engine.states.has(followed.key))) {
        this.followed.delete(followed.key);
      }
      if (isIncident && (followed.rows.length || followed.samples.length || followed.headChanged))
        changed.push(followed);
    }
    return {
      changes: (rowIds) => changed.map((followed) => takeChange(followed, rowIds)),
      incidentOf: (decision) => owners.get(decision)?.id,
    };
  }

  private follow(key: string): Followed {
    let followed = this.followed.get(key);
    if (!followed) {
      followed = { key, token: parseInt(key), kinds: new Set(), samples: [], rows: [], headChanged: false };
      this.followed.set(key, followed);
    }
    return followed;
  }

  private assignRows(engine: Engine, audited: readonly Decision[]): Map<Decision, Followed> {
    const owners = new Map<Decision, Followed>();
    if (!audited.length) return owners;
    const lockChainOf = lockChainsOf(engine);
    const byToken = new Map<number, Followed[]>();
    for (const it of this.followed.values()) if (!byToken.get(it.token)?.push(it)) byToken.set(it.token, [it]);

    audited.forEach((decision, index) => {
      const { thread, action, status, cause } = decision;
      const followed = this.follow(keyOf(thread, engine.tracked(thread.token), byToken.get(thread.token) ?? []));
      const isLive = this.attach(followed, engine);
      followed.thread ??= thread;
      followed.rows.push({ index, locks: isLive ? lockChainOf(thread) : undefined });
      owners.set(decision, followed);

      const kind = `${action} ${status} ${cause.policyId}`;
      if (followed.kinds.has(kind)) return;
      followed.kinds.add(kind);
      followed.headChanged = true;
      this.sample(followed, Infinity);
      // By the time of a closing row, a thread that outlived its cancel may be running another statement.
      const isStep = action === 'WARN' || status === 'Pending' || followed.id === undefined;
      if (isStep && status !== 'Reset') followed.statement = thread.statement ?? followed.statement;
    });
    return owners;
  }

  /** Points it at its thread in the engine. Returns whether there is one. */
  private attach(followed: Followed, engine: Engine): boolean {
    const tracked = engine.tracked(followed.token);
    if (tracked?.key !== followed.key) return false;
    followed.thread = tracked.thread;
    followed.trail = this.recent?.trailOf(tracked);
    return true;
  }

  /** Samples a thread that is still there, and ends the incident of one that is gone and is owed no more rows. */
  private advance(followed: Followed, engine: Engine): void {
    const at = this.recordedAt;
    if (this.attach(followed, engine)) {
      const { firstSampleAt = at, lastSampleAt } = followed;
      if (lastSampleAt === undefined) this.sample(followed, Infinity);
      else if (at - lastSampleAt >= (at - firstSampleAt) * SAMPLE_SPACING) this.sample(followed, 1);
      return;
    }
    const isGone = this.snapshotIsComplete || engine.tracked(followed.token) !== undefined;
    if (!isGone || engine.states.has(followed.key)) return;
    this.sample(followed, Infinity);
    followed.endedAt = at;
    followed.headChanged = true;
  }

  /** Takes the thread's latest samples that are not yet taken, up to `most`. */
  private sample(followed: Followed, most: number): void {
    const { trail, lastSampleAt = -Infinity } = followed;
    if (!this.recent || !trail || trail.at <= lastSampleAt) return;
    followed.samples.push({ lastAt: trail.at, json: JSON.stringify(this.recent.columnsOf(trail, lastSampleAt, most)) });
    followed.firstSampleAt ??= trail.at;
    followed.lastSampleAt = trail.at;
  }
}

/** A token can end for one thread and start for another in one wakeup, and each may get a row. */
function keyOf(thread: Thread, tracked: TrackedThread | undefined, withToken: readonly Followed[]): string {
  if (tracked?.thread === thread) return tracked.key;
  const earlier = withToken.findLast((it) => it.key !== tracked?.key && it.thread && isNextRowOf(it.thread, thread));
  return earlier?.key ?? (tracked && isNextRowOf(tracked.thread, thread) ? tracked.key : threadKey(thread));
}

function takeChange(followed: Followed, rowIds: readonly number[]): IncidentChange {
  const { key, statement, endedAt, samples, headChanged } = followed;
  const rows = followed.rows.map(({ index, locks }) => ({ id: rowIds[index] as number, locks }));
  const id = (followed.id ??= rows[0]?.id as number);
  Object.assign(followed, { rows: [], samples: [], headChanged: false, statement: undefined });
  // With every row, since retention may have taken all the earlier ones.
  return { id, rows, samples, head: headChanged || rows.length ? { threadKey: key, statement, endedAt } : undefined };
}
