import { isOpen } from '../policy/time-window.js';
import { isSameThread, mayBeSameThread, type Thread } from '../thread/thread.js';
import { Headroom } from './headroom.js';
import { judge } from './judge.js';
import type { Families } from './parallel-tasks.js';
import type { Rules } from './rules.js';
import { ownExemptionOf, type Scene } from './scene.js';
import type { Standing } from './standing.js';
import { Track, withLastKnownNames } from './track.js';

/** Partial snapshots end nothing, so a thread on no ladder is forgotten after this long out of sight. */
const OUT_OF_SIGHT_MS = 24 * 3_600_000;

/** Threads are recognised a few ahead, in short loops, in which the processor fetches their tracks side by side. */
const BATCH = 32;

/** What a snapshot showed that calls for a decision. */
export interface RollCall {
  /** The threads that are in breach or on a ladder, in the snapshot's order. */
  concerned: Track[];
  /** Those on a ladder that are gone. */
  ended: Track[];
}

/** The threads of one subsystem, followed from snapshot to snapshot. */
export class Roster {
  private readonly tracks = new Map<number, Track>();
  /** Counts snapshots since this was made; the ledger's own count goes back with a `restore`. */
  private sightings = 0;
  private readonly headroom = new Headroom();
  /** The last snapshot's tracks, in its order. It must hold none that has left `tracks`, which would be revived. */
  private lineUp: (Track | undefined)[] = [];
  /** Which time windows were open at it. */
  private openHours = '';

  get(token: number): Track | undefined {
    return this.tracks.get(token);
  }

  /** The threads of the last snapshot. */
  *seen(): Generator<Track> {
    for (const track of this.tracks.values()) if (track.wakeup === this.sightings && track.wakeup > 0) yield track;
  }

  /** Policies whose meaning is unchanged keep their windows and their last verdicts. */
  setRules(rules: Rules): void {
    const policies = new Map(rules.policies.map((policy) => [policy.key, policy]));
    for (const track of this.tracks.values()) {
      track.select(rules);
      const kept = [...(track.breaches ?? [])].flatMap(([{ key }, breach]) => {
        const policy = policies.get(key);
        return policy ? [[policy, breach] as const] : [];
      });
      track.breaches = kept.length ? new Map(kept) : undefined;
    }
  }

  /** Gives each thread its standing from the store, and no other. */
  restore(standings: ReadonlyMap<string, Standing>, rules: Rules): void {
    this.lineUp = [];
    for (const track of this.tracks.values()) track.standing = undefined;
    for (const [key, standing] of standings) {
      if (standing.ended) continue;
      let track = this.tracks.get(standing.thread.token);
      if (track?.key !== key) track = new Track(standing.thread, rules, key);
      track.standing = standing;
      this.tracks.set(standing.thread.token, track);
    }
  }

  /** Takes in a snapshot, and judges the threads that may have broken a policy. */
  call(families: Families, complete: boolean, scene: Scene): RollCall {
    const openHours = scene.rules.timeWindows.map((window) => Number(isOpen(window, scene.clock))).join('');
    if (openHours !== this.openHours) for (const track of this.tracks.values()) track.hasHeadroom = false;
    this.openHours = openHours;

    const ended: Track[] = [];
    const doubtful = this.see(families, scene, ended);
    for (const track of doubtful) judge(track, scene, this.headroom);
    this.dropAbsent(complete, scene.at, ended);
    return { concerned: doubtful.filter((track) => track.breaches ?? track.standing), ended };
  }

  /** The one thing done for every thread at every wakeup. Returns those that are on a ladder or out of headroom. */
  private see({ threads, taskSets }: Families, scene: Scene, ended: Track[]): Track[] {
    const { headroom } = this;
    const { at, rules } = scene;
    const sighting = ++this.sightings;
    const lineUp = new Array<Track | undefined>(threads.length);
    const doubtful: Track[] = [];
    headroom.turnOver(threads.length, scene);
    let expected = 0;
    for (let place = 0; place < threads.length; place++) {
      if (place % BATCH === 0) expected = this.recognise(threads, place, expected, lineUp);
      let thread = threads[place] as Thread;
      const { token } = thread;
      const recognised = lineUp[place];
      let track = recognised ?? this.tracks.get(token);
      if (token === 0 || track?.wakeup === sighting) {
        lineUp[place] = undefined;
        continue;
      }
      if (!track || !recognised) {
        if (track) thread = this.supersede(track, thread, ended);
        this.tracks.set(token, (track = lineUp[place] = new Track(thread, rules)));
      }
      const lastPlace = track.place;
      track.place = place;
      track.see(thread, at, sighting, taskSets.size ? taskSets.get(token) : undefined, rules);
      const isSafe = track.hasHeadroom && !ownExemptionOf(thread, scene) && headroom.carryOver(track, lastPlace, scene);
      if (!isSafe || track.standing) doubtful.push(track);
    }
    this.lineUp = lineUp;
    return doubtful;
  }

  /**
   * Puts in `found` the tracks of the threads of one batch that have been seen before. A source lists its threads in
   * much the same order each time, so each is first sought at the place `expected` in the last line-up.
   */
  private recognise(threads: readonly Thread[], from: number, expected: number, found: (Track | undefined)[]): number {
    const { tracks, lineUp } = this;
    const end = Math.min(from + BATCH, threads.length);
    for (let place = from; place < end; place++, expected++) {
      const { token } = threads[place] as Thread;
      let track = lineUp[expected];
      if (track?.token !== token) {
        track = tracks.get(token);
        expected = track?.place ?? expected;
      }
      found[place] = track;
    }
    for (let place = from; place < end; place++) {
      const track = found[place];
      if (track && !isSameThread(track.thread, threads[place] as Thread)) found[place] = undefined;
    }
    return expected;
  }

  /** Ends a track whose token is now another thread's. Returns that thread as it is to be tracked. */
  private supersede(track: Track, thread: Thread, ended: Track[]): Thread {
    if (track.standing) ended.push(track);
    // So that a second row with this token cannot revive it.
    track.wakeup = this.sightings;
    // When the evidence of identity itself has a gap, the ladder starts again but an EXCLUDE still holds.
    return mayBeSameThread(track.thread, thread) ? withLastKnownNames(thread, track.thread) : thread;
  }

  private dropAbsent(complete: boolean, at: number, ended: Track[]): void {
    this.tracks.forEach((track, token) => {
      if (track.wakeup === this.sightings || (!complete && (track.standing ?? at - track.at < OUT_OF_SIGHT_MS))) return;
      this.tracks.delete(token);
      if (track.standing) ended.push(track);
    });
  }
}
