import { isDatabaseAccess } from '../../thread/thread.js';
import type { SimulatedNames } from './names.js';
import type { Random } from './random.js';
import { DEFAULT_LIFE, type Incident, type Scenario } from './scenario.js';
import { SimulatedThread, type Profile } from './simulated-thread.js';
import { BEHAVIOURS, WORKLOAD_NAMES, WORKLOADS, type Workload } from './workloads.js';

const KEEP_ALIVE = 20;
/** Seconds between the arrivals of a lock holder's waiters. */
const WAITER_GAP = 0.5;
/** An ordinary thread found at the start is at most this old, in seconds. */
const OLDEST = 3600;

interface PopulationSettings {
  ssid: string;
  threads: number;
  start: number;
  scenario?: Scenario;
}

const hex = (value: number, width: number) => value.toString(16).toUpperCase().padStart(width, '0');

/** One workload for each thread slot, in the mix's proportions, so that the mix does not drift towards long-lived threads. */
function slotsOf(count: number, mix: Scenario['mix']): Workload[] {
  const weights = WORKLOAD_NAMES.map((name) => (mix ? (mix[name] ?? 0) : WORKLOADS[name].share));
  const total = weights.reduce((sum, weight) => sum + weight);
  let sum = 0;
  return WORKLOAD_NAMES.flatMap((name, index) => {
    const first = Math.round((sum / total) * count);
    sum += weights[index] ?? 0;
    return Array<Workload>(Math.round((sum / total) * count) - first).fill(WORKLOADS[name]);
  });
}

/** Starts and ends a simulated subsystem's threads, and assigns their tokens. */
export class Population {
  /** One for each slot. */
  ordinary: SimulatedThread[] = [];
  /** The threads that the scenario started. */
  scripted: SimulatedThread[] = [];

  private readonly slots: Workload[];
  private readonly owners = new Map<number, SimulatedThread | undefined>();
  private arrivals: { at: number; arrive: (now: number) => void }[] = [];
  /** By incident ID, its latest thread. */
  private readonly latest = new Map<string | undefined, SimulatedThread>();
  /** Threads that have just started, each with the ID of the incident that it waits for. */
  private readonly newWaits: [SimulatedThread, string][] = [];
  /** The threads of a `waiters` queue, which end as soon as they have their lock. */
  private readonly queued = new WeakSet<SimulatedThread>();
  /** The workload of the thread that gets each one's token and names. */
  private readonly successors = new WeakMap<SimulatedThread, Workload>();
  private lastToken = 0;
  private lastUniqueness = 0;

  constructor(
    private readonly random: Random,
    private readonly settings: PopulationSettings,
  ) {
    this.slots = slotsOf(settings.threads, settings.scenario?.mix);
  }

  owner(token: number): SimulatedThread | undefined {
    return this.owners.get(token);
  }

  clear(): void {
    this.ordinary = [];
    this.scripted = [];
    this.arrivals = [];
    this.owners.clear();
    this.latest.clear();
    this.lastToken = 0;
  }

  /** Fills each slot whose thread has ended with one that is partway through its life. */
  replenish(now: number, upSince: number): void {
    this.slots.forEach((workload, slot) => {
      const last = this.ordinary[slot];
      if (last && last.endsAt > now) return;
      if (last) this.release(last);
      const life = this.random.between(...workload.life);
      const age = this.random.next() * Math.min(life, OLDEST, now - (last?.endsAt ?? upSince));
      this.ordinary[slot] = this.create({ ...workload, keepAlive: KEEP_ALIVE }, {}, now - age, now - age + life, now);
    });
  }

  startIncident(incident: Incident, start: number, now: number): void {
    const behaviour = BEHAVIOURS[incident.behaviour];
    const workload = WORKLOADS[incident.workload ?? behaviour.workload];
    const rates = { ...workload.rates, ...behaviour.rates, ...incident.rates };
    const { id, waitsFor, gaps, tasks = workload.tasks, guilty = behaviour.guilty } = incident;
    const kind = { ...workload, ...behaviour, rates, tasks, gaps, guilty };
    const names = { ...incident.names, ...(behaviour.protected && { protected: true }) };
    for (let count = incident.count ?? 1; count > 0; count--) {
      const holder = this.create(kind, names, start, start + incident.for, now);
      this.scripted.push(holder);
      this.latest.set(id, holder);
      if (waitsFor !== undefined) this.newWaits.push([holder, waitsFor]);
      if (incident.successor) this.successors.set(holder, workload);
      this.queueBehind(holder, incident.waiters ?? behaviour.waiters ?? 0);
    }
  }

  advanceTo(now: number, isQuiesced: (thread: SimulatedThread) => boolean): void {
    // Only now has every incident started, which two that wait for each other need.
    for (const [waiter, id] of this.newWaits.splice(0)) waiter.waitsFor = this.latest.get(id);
    const due = this.arrivals.filter(({ at }) => at <= now);
    this.arrivals = this.arrivals.filter(({ at }) => at > now);
    for (const { arrive } of due) arrive(now);

    for (const thread of this.ordinary) {
      thread.advanceTo(now, isQuiesced(thread) ? 0 : this.random.between(0.5, 1), this.random);
    }
    // A waiter comes after its holder in the list, so it follows the holder's end as that has just been settled.
    for (const thread of this.scripted) {
      if (thread.waitsFor && this.queued.has(thread)) thread.endsAt = thread.waitsFor.releasesAt + WAITER_GAP;
      thread.advanceTo(now, isQuiesced(thread) ? 0 : 1, this.random);
    }
    const ended = this.scripted.filter(({ endsAt }) => endsAt <= now);
    this.scripted = this.scripted.filter(({ endsAt }) => endsAt > now);
    for (const thread of ended) {
      this.release(thread);
      this.startSuccessor(thread, now);
    }
  }

  /** It differs from the thread that has ended only in its uniqueness value, its start, and its good behaviour. */
  private startSuccessor(ended: SimulatedThread, now: number): void {
    const workload = this.successors.get(ended);
    const { endsAt: start, table, names } = ended;
    if (!workload || start + DEFAULT_LIFE <= now) return;
    const kept = Object.entries(names).filter(([field]) => !['uniqueness', 'started', 'protected'].includes(field));
    const kind = { ...workload, keepAlive: KEEP_ALIVE };
    const given = { ...Object.fromEntries(kept), table };
    const successor = this.create(kind, given, start, start + DEFAULT_LIFE, now, names.token);
    successor.advanceTo(now, 1, this.random);
    this.scripted.push(successor);
  }

  /** Every second waiter waits for the one before it, which makes chains of two. */
  private queueBehind(holder: SimulatedThread, waiters: number): void {
    let previous = holder;
    for (let place = 1; place <= waiters; place++) {
      const at = holder.startedAt + place * WAITER_GAP;
      const arrive = (now: number) => {
        if (holder.endsAt <= now) return;
        const waiter = this.create({ ...WORKLOADS.cics, changed: 1 }, { table: holder.table }, at, Infinity, now);
        waiter.waitsFor = place % 2 ? holder : previous;
        this.queued.add(waiter);
        this.scripted.push((previous = waiter));
      };
      this.arrivals.push({ at, arrive });
    }
  }

  private create(
    kind: Workload & Profile,
    given: SimulatedNames,
    start: number,
    end: number,
    now: number,
    reusedToken?: number,
  ): SimulatedThread {
    const { ssid, start: origin } = this.settings;
    // Like Db2's, the value comes from the clock, so a simulator that starts later cannot repeat it.
    this.lastUniqueness = Math.max(this.lastUniqueness + 1, Math.round((origin + now * 1000) * 1000));
    const token = reusedToken ?? (kind.status === 'N' ? 0 : this.takeToken());
    const names = {
      token,
      uniqueness: hex(this.lastUniqueness % 2 ** 48, 12),
      started: new Date(origin + Math.ceil(start * 1000)).toISOString(),
      ace: hex(0x1a000000 + token * 0x200, 8),
      networkId: 'NETA',
      luName: `${ssid.toUpperCase().slice(0, 6)}LU`,
      system: 'SYSA',
      ...kind.names(this.random, token),
    };
    if (isDatabaseAccess(names)) names.jobname = `${ssid.toUpperCase().slice(0, 4)}DIST`;
    Object.assign(names, given);

    const thread = new SimulatedThread(names, kind, start, end);
    if (token === 0) return thread;
    this.owners.set(token, thread);
    const taskProfile = {
      ...kind,
      status: 'PT',
      changed: 0,
      rates: { ...kind.rates, queries: 0, changes: 0, commits: 0 },
    };
    for (let count = kind.tasks ?? 0; count > 0; count--) {
      const task = new SimulatedThread(
        { ...names, token: this.takeToken(), parentToken: token },
        taskProfile,
        start,
        end,
      );
      this.owners.set(task.names.token, thread);
      thread.tasks.push(task);
    }
    return thread;
  }

  /** Db2 wraps at 999,999. Wrapping far sooner makes a reused token an everyday event. */
  private takeToken(): number {
    const highest = Math.min(999_999, Math.max(9999, this.owners.size * 4));
    do this.lastToken = this.lastToken >= highest ? 1 : this.lastToken + 1;
    while (this.owners.has(this.lastToken));
    this.owners.set(this.lastToken, undefined);
    return this.lastToken;
  }

  private release(thread: SimulatedThread): void {
    for (const { names } of [thread, ...thread.tasks]) this.owners.delete(names.token);
  }
}
