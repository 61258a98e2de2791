import { isOpen } from '../policy/time-window.js';
import type { Thread } from '../thread/thread.js';
import { AddressSpaces } from './address-spaces.js';
import { GRACE_WAKEUPS } from './gaps.js';
import { Headroom } from './headroom.js';
import { isNextRowOf, successorKey } from './identity.js';
import { judge } from './judge.js';
import type { Families } from './parallel-tasks.js';
import { remember, type RememberedThread } from './remembered.js';
import type { Rules } from './rules.js';
import { exemptionOf, ownExemptionOf, type Scene } from './scene.js';
import type { Standing, SubsystemState } from './standing.js';
import { Track } from './track.js';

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
  remembered: RememberedThread[];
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
  /** The last snapshot's rows with token 0, which cannot be followed. */
  private tokenless: Thread[] = [];
  private spaces: AddressSpaces<Track> | undefined;
  /** The next snapshot follows a restart that lost the names of the protected threads. */
  private namesWereLost = false;

  get(token: number): Track | undefined {
    return this.tracks.get(token);
  }

  /** The threads of the last snapshot. */
  *seen(): Generator<Track> {
    for (const track of this.tracks.values()) if (track.wakeup === this.sightings && track.wakeup > 0) yield track;
  }

  /** The threads, in sight or not, that may be in this thread's address space. */
  threadsWith(thread: Thread, rules: Rules): Track[] {
    this.spaces ??= new AddressSpaces([...this.tracks.values(), ...this.tokenless.map((row) => new Track(row, rules))]);
    return this.spaces.sharedWith(thread);
  }

  /** After a step of the clock, the time since an earlier snapshot is not known. */
  forgetTimes(): void {
    for (const track of this.tracks.values()) {
      track.dropWindows();
      track.stillSince = undefined;
    }
  }

  /** Starts from the protected threads that the store remembers. */
  recall({ remembered, wakeups, at = 0 }: SubsystemState, rules: Rules): void {
    this.tracks.clear();
    this.namesWereLost = !remembered && wakeups > 0;
    for (const memory of remembered ?? []) {
      const track = Object.assign(new Track(memory.thread, rules, memory.key), {
        at,
        remembered: memory,
        missed: memory.missed,
      });
      // A copy, so that the next row is checked for gaps even when it is like this one.
      track.guarded = { ...memory.thread };
      this.tracks.set(track.token, track);
    }
  }

  /** Policies whose meaning is unchanged keep their windows and their last verdicts. */
  setRules(rules: Rules): void {
    this.spaces = undefined;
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

  /** What is to be stored about the threads that are protected now, between two snapshots. */
  remember(scene: Scene): RememberedThread[] {
    return [...this.tracks.values()].flatMap((track) => {
      if (track.wakeup) track.remembered = remember(track, scene, exemptionOf(track, scene));
      return track.remembered ?? [];
    });
  }

  /** Gives each thread its standing from the store, and no other. */
  restore(standings: ReadonlyMap<string, Standing>, rules: Rules): void {
    this.lineUp = [];
    this.spaces = undefined;
    for (const track of this.tracks.values()) track.standing = undefined;
    for (const [key, standing] of standings) {
      if (standing.ended) continue;
      let track = this.tracks.get(standing.thread.token);
      if (track?.key !== key) track = new Track(standing.thread, rules, key);
      if (!track.wakeup) {
        track.thread = { ...standing.thread, ...track.thread, elapsed: standing.elapsed };
        track.guarded = { ...track.thread };
        track.rowHistory = standing.rows;
        track.select(rules);
      }
      track.standing = standing;
      this.tracks.set(standing.thread.token, track);
    }
  }

  /** Takes in a snapshot, and judges the threads that may have broken a policy. */
  call(families: Families, complete: boolean, scene: Scene): RollCall {
    const openHours = scene.rules.timeWindows.map((window) => Number(isOpen(window, scene.clock))).join('');
    if (openHours !== this.openHours) for (const track of this.tracks.values()) track.hasHeadroom = false;
    this.openHours = openHours;
    // A snoozed thread is judged, so that its names are remembered.
    for (const key of scene.restraints.snoozedThreads ?? []) {
      const track = this.tracks.get(parseInt(key));
      if (track) track.hasHeadroom = false;
    }

    const ended: Track[] = [];
    const doubtful = this.see(families, scene, ended);
    for (const track of doubtful) judge(track, scene, this.headroom);
    const remembered = this.dropAbsent(complete, scene.at, ended);
    this.spaces = undefined;
    this.namesWereLost &&= !complete;
    return { concerned: doubtful.filter((track) => track.breaches ?? track.standing), ended, remembered };
  }

  /** The one thing done for every thread at every wakeup. Returns those that are on a ladder or out of headroom. */
  private see(families: Families, scene: Scene, ended: Track[]): Track[] {
    const { threads, taskSets } = families;
    const { headroom } = this;
    const { at, rules } = scene;
    const sighting = ++this.sightings;
    const lineUp = new Array<Track | undefined>(threads.length);
    const doubtful: Track[] = [];
    headroom.turnOver(threads.length, scene);
    this.tokenless = [];
    let expected = 0;
    for (let place = 0; place < threads.length; place++) {
      if (place % BATCH === 0) expected = this.recognise(families, place, expected, lineUp, rules);
      const thread = threads[place] as Thread;
      const { token } = thread;
      const recognised = lineUp[place];
      let track = recognised ?? this.tracks.get(token);
      if (token === 0 || track?.wakeup === sighting) {
        if (token === 0) this.tokenless.push(thread);
        lineUp[place] = undefined;
        continue;
      }
      if (!track || !recognised) {
        const key = track && this.supersede(track, thread, at, ended);
        this.tracks.set(token, (track = lineUp[place] = new Track(thread, rules, key)));
        if (this.namesWereLost) track.unsureFor = GRACE_WAKEUPS;
      }
      const lastPlace = track.place;
      track.place = place;
      track.see(thread, at, sighting, taskSets.size ? taskSets.get(token) : undefined, rules);
      const isSafe =
        track.hasHeadroom && !ownExemptionOf(track.guarded, scene) && headroom.carryOver(track, lastPlace, scene);
      if (!isSafe || track.standing) doubtful.push(track);
    }
    this.lineUp = lineUp;
    return doubtful;
  }

  /**
   * Puts in `found` the tracks of the threads of one batch that have been seen before. A source lists its threads in
   * much the same order each time, so each is first sought at the place `expected` in the last line-up.
   */
  private recognise(
    { threads, taskSets }: Families,
    from: number,
    expected: number,
    found: (Track | undefined)[],
    rules: Rules,
  ): number {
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
      if (!track) continue;
      const sumsTasks = rules.ruleset.monitor.sumParallelElapsed && (!!track.tasks || taskSets.has(track.token));
      if (!isNextRowOf(track.thread, threads[place] as Thread, !sumsTasks)) found[place] = undefined;
    }
    return expected;
  }

  /** Ends a track whose token is now another thread's. Returns that thread's key. */
  private supersede(track: Track, thread: Thread, at: number, ended: Track[]): string {
    if (track.standing) ended.push(track);
    // So that a second row with this token cannot revive it.
    track.wakeup = this.sightings;
    return successorKey(thread, track.key, at);
  }

  /** Returns what is to be stored about the threads that are left. */
  private dropAbsent(complete: boolean, at: number, ended: Track[]): RememberedThread[] {
    const remembered: RememberedThread[] = [];
    this.tracks.forEach((track, token) => {
      if (track.wakeup === this.sightings || (!complete && (track.standing ?? at - track.at < OUT_OF_SIGHT_MS))) {
        if (track.remembered) remembered.push(track.remembered);
        return;
      }
      this.tracks.delete(token);
      if (track.standing) ended.push(track);
    });
    return remembered;
  }
}
