import type { Snapshot, Thread } from '../thread/thread.js';
import type { ExitOutcome, Restraints, Step } from './decision.js';
import { answer } from './errands.js';
import { countStreaks, escalate } from './escalation.js';
import { KnownTasks } from './known-tasks.js';
import { quiesceBatchJobs, readLogMessages } from './log-full.js';
import { intervene, type Intervention } from './manual.js';
import { indoubtTokensIn } from './messages.js';
import { foldTasks } from './parallel-tasks.js';
import { noteStops, release, releaseEnded } from './quiesce.js';
import { recheck, type Outgoing } from './recheck.js';
import { Roster, type RollCall } from './roster.js';
import type { Rules } from './rules.js';
import { sceneOf, type Scene } from './scene.js';
import { climbOf, freshState, isUnderWay, isWorthKeeping, namesOf, type Climb, type Standing } from './standing.js';
import { conclude, noteIndoubt, noteOutcome, review } from './termination.js';
import type { Track } from './track.js';
import { Turn, type Ledger } from './turn.js';
import { Waiters } from './waiters.js';

export interface EngineOptions {
  /** For replays: no order or exit call comes out, and every action is taken to arrive. */
  rehearsal?: boolean;
}

/**
 * Decides for one subsystem. It does no I/O and reads no clock. Each call changes `ledger`, which the caller must
 * commit together with the step's decisions before it sends the step's orders; if that fails, it calls `restore`.
 */
export class Engine {
  private stored: Ledger = { state: freshState(), standings: new Map() };
  private readonly roster = new Roster();
  private waiters = new Waiters(foldTasks([], false));
  private readonly tasks = new KnownTasks();
  private seenAt: number | undefined;
  /** The roster knows all that the ledger remembers: it has decided a wakeup, or been restored. */
  private isRecalled = false;
  /** How far the clock has stepped forward since the last wakeup. */
  private clockStep = 0;

  constructor(
    private current: Rules,
    private readonly options: EngineOptions = {},
  ) {}

  get rules(): Rules {
    return this.current;
  }

  get ledger(): Ledger {
    return this.stored;
  }

  /** The threads of the last snapshot. */
  seen(): Generator<Track> {
    return this.roster.seen();
  }

  track(token: number): Track | undefined {
    const track = this.roster.get(token);
    return track?.wakeup ? track : undefined;
  }

  /** The scene of the last snapshot, for looking at its threads. */
  scene(restraints: Restraints = {}, at = this.seenAt ?? 0): Scene {
    return sceneOf(at, this.current, restraints, this.waiters, (thread) =>
      this.roster.threadsWith(thread, this.current),
    );
  }

  /** Policies whose meaning is unchanged keep their counts and windows; terminations stay tracked. */
  setRules(rules: Rules): void {
    this.current = rules;
    this.roster.setRules(rules);
    this.dropStaleClimbs();
  }

  /** Puts in the ledger the names that a refresh has come to protect. Returns whether that changed it. */
  rememberProtected(restraints: Restraints = {}): boolean {
    const { state } = this.stored;
    if (!state.remembered) return false;
    const before = JSON.stringify(state.remembered);
    state.remembered = this.roster.remember(this.scene(restraints));
    return JSON.stringify(state.remembered) !== before;
  }

  /** Takes up a ledger from the store, in place of its own. */
  restore(ledger: Ledger): void {
    this.stored = ledger;
    if (!this.isRecalled) {
      this.roster.recall(ledger.state, this.current);
      this.tasks.restore(ledger.state.tasks ?? []);
    }
    this.isRecalled = true;
    this.roster.restore(ledger.standings, this.current);
    this.dropStaleClimbs();
  }

  /** The clock has jumped forward by this many milliseconds, which must count as no time. */
  noteClockStep(ms: number): void {
    this.clockStep += ms;
    this.roster.forgetTimes();
  }

  /** One wakeup. */
  decide(snapshot: Snapshot, restraints: Restraints = {}): Step {
    const { state, standings } = this.stored;
    if (state.at !== undefined && snapshot.at < state.at) this.turnClockBack(snapshot.at);
    else if (this.clockStep) this.skipTime(Math.min(this.clockStep, snapshot.at - (state.at ?? snapshot.at)));
    this.clockStep = 0;
    this.isRecalled = true;
    state.at = snapshot.at;
    state.wakeups++;

    const { turn, concerned, ended, remembered } = this.look(snapshot, restraints);
    state.remembered = remembered;
    state.tasks = this.tasks.all;
    for (const standing of standings.values()) {
      for (const errand of standing.errands ?? []) answer(turn, standing, this.threadOf(standing), errand);
    }
    readLogMessages(turn, snapshot.messages ?? []);
    const indoubt = indoubtTokensIn(snapshot.messages ?? [], this.current);
    for (const standing of indoubt.length ? standings.values() : []) {
      if (indoubt.includes(standing.thread.token)) noteIndoubt(turn, standing, this.threadOf(standing), 'DSNL450I');
    }
    for (const track of ended) this.end(turn, track);
    for (const track of concerned) this.adopt(track);
    const climbing = concerned.filter((track) => review(turn, track));
    for (const track of climbing) countStreaks(turn, track);
    escalate(turn, climbing);
    quiesceBatchJobs(turn, () => this.seen());
    for (const standing of standings.values()) release(turn, standing, this.threadOf(standing));
    noteStops(turn, (standing) => this.trackOf(standing));
    return this.finish(turn);
  }

  /** Keeps threads and windows current while nothing may be decided. A `restore` must come before the next wakeup. */
  observe(snapshot: Snapshot): void {
    this.look(snapshot, {});
  }

  /** Takes in the answers to orders and exit calls, by ID. A step that an implicit exit handed back is taken now. */
  report(outcomes: ReadonlyMap<string, ExitOutcome>, restraints: Restraints = {}, at?: number): Step {
    const turn = this.turn(restraints, at);
    const tracks = new Set<Track>();
    const cleared = new Set<Climb>();
    for (const standing of outcomes.size ? this.stored.standings.values() : []) {
      const { termination } = standing;
      const result = termination && !termination.queued && !termination.outcome && outcomes.get(termination.id);
      if (result) noteOutcome(standing, termination, result);
      if (result && result.detail?.includes('DSNL450I'))
        noteIndoubt(turn, standing, this.threadOf(standing), 'DSNL450I');
      for (const errand of standing.errands ?? []) {
        const outcome = outcomes.get(errand.id);
        if (!outcome) continue;
        answer(turn, standing, this.threadOf(standing), errand, outcome);
        const climb = climbOf(standing, errand.policy);
        const track = this.trackOf(standing);
        if (!track || !climb || !errand.intended || climb.cleared !== errand.intended) continue;
        tracks.add(track);
        cleared.add(climb);
      }
    }
    if (tracks.size) escalate(turn, tracks, cleared);
    return this.finish(turn);
  }

  /** Why an order or an exit call that is on record must not leave after all. */
  recheck(outgoing: Outgoing, restraints: Restraints = {}, at?: number): string | undefined {
    return recheck(outgoing, this.roster, this.scene(restraints, at));
  }

  /** An operator's action. Nothing is decided when the token is no longer that thread's. */
  intervene(intervention: Intervention, at: number, restraints: Restraints = {}): Step {
    const turn = this.turn(restraints, at);
    const track = this.track(intervention.token);
    if (track?.key === intervention.key) {
      this.adopt(track);
      intervene(turn, track, intervention);
    }
    return this.finish(turn);
  }

  /** Resumes every address space that we quiesced. */
  releaseAll(reason: string, at: number): Step {
    const turn = this.turn({}, at);
    // The message that the log has room again may come while nobody is watching.
    this.stored.state.logFull = undefined;
    for (const standing of this.stored.standings.values()) {
      // No answer is still to come, and a resume that was lost in a crash would keep this one from being sent.
      for (const errand of standing.errands ?? []) answer(turn, standing, this.threadOf(standing), errand);
      if (standing.quiesced) standing.quiesced.release = reason;
    }
    for (const standing of this.stored.standings.values()) release(turn, standing, this.threadOf(standing), false);
    return this.finish(turn);
  }

  private turn(restraints: Restraints, at?: number): Turn {
    return new Turn(this.scene(restraints, at), this.stored, this.options.rehearsal ?? false);
  }

  private look({ at, complete, threads }: Snapshot, restraints: Restraints): RollCall & { turn: Turn } {
    const families = foldTasks(this.tasks.fill(threads, complete), this.current.ruleset.monitor.sumParallelElapsed);
    this.seenAt = at;
    this.waiters = new Waiters(families);
    const turn = this.turn(restraints);
    return { turn, ...this.roster.call(families, complete, turn.scene) };
  }

  private end(turn: Turn, { standing, thread }: Track): void {
    if (!standing) return;
    standing.thread = namesOf(thread);
    standing.ended = true;
    conclude(turn, standing, standing.thread, 'the thread ended');
    standing.stops = undefined;
    releaseEnded(turn, standing);
  }

  /** A thread known only by its names can come back under the key of one that ended and is still owed a resume. */
  private adopt(track: Track): void {
    track.standing ??= this.stored.standings.get(track.key);
    if (track.standing) track.standing.ended = undefined;
  }

  private trackOf(standing: Standing): Track | undefined {
    const track = this.roster.get(standing.thread.token);
    return track?.standing === standing ? track : undefined;
  }

  private threadOf(standing: Standing): Thread {
    return this.trackOf(standing)?.thread ?? standing.thread;
  }

  private dropStaleClimbs(): void {
    const keys = new Set(this.current.policies.map(({ key }) => key));
    for (const standing of this.stored.standings.values()) {
      standing.climbs = standing.climbs.filter(({ key }) => keys.has(key));
    }
  }

  /** Moves the instants that ladders and the cancel budget count from, so that this much time has not passed. */
  private skipTime(ms: number): void {
    const { state, standings } = this.stored;
    state.charges = state.charges.map((charge) => charge + ms);
    for (const { termination } of standings.values()) {
      if (!termination) continue;
      termination.at += ms;
      termination.overdue.since += ms;
    }
  }

  /** After a clock correction, what seems to lie in the future is taken to have happened just now. */
  private turnClockBack(at: number): void {
    const { state, standings } = this.stored;
    state.charges = state.charges.map((charge) => Math.min(charge, at));
    for (const { termination } of standings.values()) {
      if (!termination) continue;
      termination.at = Math.min(termination.at, at);
      termination.overdue.since = Math.min(termination.overdue.since, at);
    }
  }

  private finish(turn: Turn): Step {
    for (const [key, standing] of this.stored.standings) {
      if (!standing.climbs.every(isUnderWay)) standing.climbs = standing.climbs.filter(isUnderWay);
      // While the log is full, a job whose quiesce keeps failing must not be tried at every wakeup.
      if (isWorthKeeping(standing) || (standing.retries && turn.isLogFull())) continue;
      const track = this.trackOf(standing);
      if (track) track.standing = undefined;
      this.stored.standings.delete(key);
    }
    return turn.step;
  }
}
