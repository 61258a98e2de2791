import type { Snapshot, Thread } from '../thread/thread.js';
import type { ExitOutcome, Restraints, Step } from './decision.js';
import { answer, release } from './errands.js';
import { countStreaks, escalate } from './escalation.js';
import { heedLogMessages } from './log-full.js';
import { intervene, type Intervention } from './manual.js';
import { foldTasks } from './parallel-tasks.js';
import { Roster, type RollCall } from './roster.js';
import type { Rules } from './rules.js';
import { sceneOf, type Scene } from './scene.js';
import { climbOf, freshState, isUnderWay, isWorthKeeping, namesOf, type Climb, type Standing } from './standing.js';
import { conclude, noteOutcome, review } from './termination.js';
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
  private seenAt: number | undefined;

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
    return sceneOf(at, this.current, restraints, this.waiters);
  }

  /** Policies whose meaning is unchanged keep their counts and windows; terminations stay tracked. */
  setRules(rules: Rules): void {
    this.current = rules;
    this.roster.setRules(rules);
    this.dropStaleClimbs();
  }

  /** Takes up a ledger from the store, in place of its own. */
  restore(ledger: Ledger): void {
    this.stored = ledger;
    this.roster.restore(ledger.standings, this.current);
    this.dropStaleClimbs();
  }

  /** One wakeup. */
  decide(snapshot: Snapshot, restraints: Restraints = {}): Step {
    const { state, standings } = this.stored;
    if (state.at !== undefined && snapshot.at < state.at) this.turnClockBack(snapshot.at);
    state.at = snapshot.at;
    state.wakeups++;

    const { turn, concerned, ended } = this.look(snapshot, restraints);
    for (const standing of standings.values()) {
      for (const errand of standing.errands ?? []) answer(turn, standing, this.threadOf(standing), errand);
    }
    for (const track of ended) this.end(turn, track);
    for (const track of concerned) this.adopt(track);
    const climbing = concerned.filter((track) => review(turn, track));
    for (const track of climbing) countStreaks(turn, track);
    escalate(turn, climbing);
    if (snapshot.messages) heedLogMessages(turn, snapshot.messages, () => this.seen());
    for (const standing of standings.values()) release(turn, standing, this.threadOf(standing));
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
      if (result) noteOutcome(standing, termination, { result: result.result, detail: result.detail });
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
    for (const standing of this.stored.standings.values()) {
      // No answer is still to come, and a resume that was lost in a crash would keep this one from being sent.
      for (const errand of standing.errands ?? []) answer(turn, standing, this.threadOf(standing), errand);
      if (standing.quiesced) standing.quiesced.release = reason;
      release(turn, standing, this.threadOf(standing), false);
    }
    return this.finish(turn);
  }

  private turn(restraints: Restraints, at?: number): Turn {
    return new Turn(this.scene(restraints, at), this.stored, this.options.rehearsal ?? false);
  }

  private look({ at, complete, threads }: Snapshot, restraints: Restraints): RollCall & { turn: Turn } {
    const families = foldTasks(threads, this.current.ruleset.monitor.sumParallelElapsed);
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
    // The job may outlive its thread, and nothing else would ever let it run again.
    if (standing.quiesced && !turn.rehearsal) standing.quiesced.release ??= 'Thread ended';
    else standing.quiesced = undefined;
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
      if (isWorthKeeping(standing)) continue;
      const track = this.trackOf(standing);
      if (track) track.standing = undefined;
      this.stored.standings.delete(key);
    }
    return turn.step;
  }
}
