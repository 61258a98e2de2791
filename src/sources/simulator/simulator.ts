import type { Mechanism, Outcome, Recheck } from '../../engine/index.js';
import { hasOwnAddressSpace, isDistributed, isSameThread, isUtility } from '../../thread/thread.js';
import type { Snapshot, Thread } from '../../thread/thread.js';
import { notSent } from '../source.js';
import { withNameGaps } from './name-gaps.js';
import { Population } from './population.js';
import { Random } from './random.js';
import { startsBetween, type Scenario } from './scenario.js';
import type { SimulatedThread } from './simulated-thread.js';

/** The chance that an ordinary thread is seen in a lock wait that is over by the next wakeup. */
const BRIEF_WAIT_CHANCE = 0.02;
/** How far back a snapshot's console messages reach, in seconds. */
const CONSOLE_MEMORY = 3600;
const SENT_LINES_KEPT = 100;

export interface SimulatorOptions {
  ssid: string;
  seed: number;
  /** Ordinary threads, not counting parallel tasks and the scenario's. */
  threads: number;
  /** Milliseconds since 1970. */
  start: number;
  scenario?: Scenario;
}

interface Reaction {
  /** What the mechanism needs, and the test for it. */
  needs?: [string, (thread: Thread) => boolean];
  /** Takes effect only when the thread next runs Db2's code. */
  polite?: true;
}

const REACTIONS: Record<Mechanism, Reaction> = {
  cancel: { polite: true },
  'cancel-ddf': { polite: true, needs: ['a distributed thread', isDistributed] },
  'term-utility': { polite: true, needs: ['a utility', isUtility] },
  'drop-connection': { needs: ['a distributed thread', isDistributed] },
  force: {},
  purge: { needs: ['a CICS thread', (thread) => thread.connectionType === 'CICS'] },
  quiesce: { needs: ['a thread with an address space of its own', hasOwnAddressSpace] },
  resume: {},
};

/** Why the simulator cannot do this to this thread, if it cannot. */
export function refusalOf(mechanism: Mechanism, thread: Thread): string | undefined {
  if (mechanism === 'resume') return undefined;
  if (thread.token === 0) return 'a thread with token 0 cannot be named';
  if (thread.protected) return 'the thread is protected';
  const { needs } = REACTIONS[mechanism];
  return needs && !needs[1](thread) ? `${mechanism} needs ${needs[0]}` : undefined;
}

const addressSpaceOf = ({ jobname, asid }: Pick<Thread, 'jobname' | 'asid'>) => `${jobname ?? ''}/${asid ?? ''}`;

/**
 * A Db2 subsystem with no clock and no I/O of its own: the same options and the same calls give the same threads.
 * Inside, time is in seconds from the start, as it is in a scenario.
 */
export class Simulator {
  readonly ssid: string;
  /** The latest lines sent to TSO users. */
  readonly sent: { userId: string; text: string }[] = [];
  private readonly scenario: Scenario;
  private readonly random: Random;
  private readonly population: Population;
  private readonly quiesced = new Set<string>();
  /** The threads with `gaps` that a snapshot has shown. */
  private readonly shown = new WeakSet<SimulatedThread>();
  private seconds = -1;
  private messagesUpTo = -1;
  private stopped = false;

  constructor(private readonly options: SimulatorOptions) {
    this.ssid = options.ssid.toUpperCase();
    this.scenario = options.scenario ?? {};
    this.random = new Random(options.seed);
    this.population = new Population(this.random, options);
    this.advanceTo(options.start);
  }

  /** Milliseconds since 1970. */
  get now(): number {
    return this.options.start + Math.round(this.seconds * 1000);
  }

  get running(): boolean {
    return !this.stopped;
  }

  /** An instant that is not later than `now` changes nothing. The cost does not depend on the distance. */
  advanceTo(instant: number): void {
    const [before, now] = [this.seconds, (instant - this.options.start) / 1000];
    if (now <= before) return;
    this.seconds = now;

    const upSince = this.endOfLastOutage();
    this.stopped = upSince > now;
    if (upSince > before) {
      this.population.clear();
      this.quiesced.clear();
    }
    if (this.stopped) return;

    this.population.replenish(now, upSince);
    for (const incident of this.scenario.incidents ?? []) {
      for (const start of startsBetween(incident, Math.max(before, now - incident.for), now)) {
        if (start >= upSince) this.population.startIncident(incident, start, now);
      }
    }
    this.population.advanceTo(now, ({ names }) => this.quiesced.size > 0 && this.quiesced.has(addressSpaceOf(names)));
  }

  /** Throws while the subsystem is stopped. Each console message appears in one snapshot. */
  snapshot({ idleThreads = true } = {}): Snapshot {
    if (this.stopped) throw new Error(`subsystem ${this.ssid} is stopped`);
    const threads = this.withGaps(this.threads().filter((thread) => idleThreads || thread.where !== 'IDLE'));
    const after = Math.max(this.messagesUpTo, this.seconds - CONSOLE_MEMORY);
    const messages = (this.scenario.messages ?? [])
      .flatMap((message) => [...startsBetween(message, after, this.seconds)].map((at) => ({ ...message, at })))
      .sort((a, b) => a.at - b.at)
      .map(({ text }) => text);
    this.messagesUpTo = this.seconds;
    return { ssid: this.ssid, at: this.now, complete: true, threads, ...(messages.length > 0 && { messages }) };
  }

  /** Every thread, each followed by its parallel tasks. Looking changes nothing. */
  threads(): Thread[] {
    const chance = new Random(this.options.seed + this.now);
    const writers = new Map<string | undefined, SimulatedThread>();
    const threads: Thread[] = [];
    for (const thread of this.population.ordinary) {
      const writes = thread.profile.rates.changes > 0 && !thread.ending;
      const holder = writes && chance.next() < BRIEF_WAIT_CHANCE ? writers.get(thread.table) : undefined;
      // A holder is used once and a waiter never, so that ordinary work forms no chain.
      if (holder) writers.delete(thread.table);
      else if (writes) writers.set(thread.table, thread);
      threads.push(thread.toThread(holder), ...thread.tasks.map((task) => task.toThread()));
    }
    for (const thread of this.population.scripted) {
      threads.push(thread.toThread(), ...thread.tasks.map((task) => task.toThread()));
    }
    return threads;
  }

  /** The live threads that a policy is right to end. Every other thread is innocent. */
  guilty(): Thread[] {
    return this.population.scripted.filter(({ profile }) => profile.guilty).map((thread) => thread.toThread());
  }

  /** Whichever thread has the token now; for a parallel task's token, its parent. */
  threadWith(token: number): Thread | undefined {
    return this.population.owner(token)?.toThread();
  }

  /** Acts only if `target` is still the thread that has its token, and `recheck` has nothing against it. */
  act(mechanism: Mechanism, target: Thread, recheck?: Recheck): Outcome {
    if (this.stopped) return { result: 'failed', detail: `subsystem ${this.ssid} is stopped` };
    if (mechanism === 'resume') {
      const space = addressSpaceOf(target);
      const there = this.quiesced.delete(space) || this.threads().some((other) => addressSpaceOf(other) === space);
      return there ? { result: 'done' } : { result: 'gone', detail: 'the job has ended' };
    }
    const thread = this.population.owner(target.token);
    if (!thread || !isSameThread(thread.names, target)) return { result: 'gone', detail: 'the thread has ended' };
    const fresh = thread.toThread();
    const refusal = refusalOf(mechanism, fresh);
    if (refusal) return { result: 'failed', detail: refusal };
    const others = mechanism === 'quiesce' ? this.threads().filter(({ token }) => token !== fresh.token) : undefined;
    const held = recheck?.(fresh, others);
    if (held !== undefined) return notSent(held);

    if (mechanism === 'quiesce') this.quiesced.add(addressSpaceOf(thread.names));
    else if (!(REACTIONS[mechanism].polite && thread.profile.ignoresCancel)) thread.rollBack();
    return { result: 'done' };
  }

  send(userId: string, text: string): void {
    if (this.sent.push({ userId, text }) > SENT_LINES_KEPT) this.sent.shift();
  }

  /** A thread's first snapshot is right: nothing can protect a thread by a name that was never seen. */
  private withGaps(threads: Thread[]): Thread[] {
    const chance = new Random(this.options.seed - this.now);
    return threads.map((thread) => {
      const owner = thread.parentToken ? undefined : this.population.owner(thread.token);
      if (!owner?.profile.gaps) return thread;
      if (this.shown.has(owner)) return withNameGaps(thread, owner.profile.gaps, chance);
      this.shown.add(owner);
      return thread;
    });
  }

  /** Of the outages that have begun; in the future while one lasts. */
  private endOfLastOutage(): number {
    let end = -Infinity;
    for (const { at, every, for: length } of this.scenario.outages ?? []) {
      if (at > this.seconds) continue;
      end = Math.max(end, at + (every ? Math.floor((this.seconds - at) / every) * every : 0) + length);
    }
    return end;
  }
}
