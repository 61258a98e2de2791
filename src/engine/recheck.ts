import { MANUAL } from '../policy/ruleset.js';
import { isHarsher, terminates } from '../thread/actions.js';
import { isWaiting, type Thread } from '../thread/thread.js';
import { AddressSpaces } from './address-spaces.js';
import type { Cause } from './decision.js';
import { isNextRowOf, isSnoozed } from './identity.js';
import { barOf, misfitOf, operatorProtectionOf } from './obstacles.js';
import type { Roster } from './roster.js';
import type { Policy } from './rules.js';
import { exemptionOf, type Scene } from './scene.js';
import { Track } from './track.js';

/** An order or an exit call that is on record and about to leave. */
export interface Outgoing {
  id: string;
  token: number;
  /** Its thread as the source has just read it. */
  fresh?: Thread;
  /** The other threads of that read. */
  others?: readonly Thread[];
}

/** The scene with the threads of a later read added to their address spaces. */
function withRows(scene: Scene, rows: readonly Thread[], roster: Roster): Scene {
  const spaces = new AddressSpaces(rows.map((thread) => ({ thread })));
  const trackOf = ({ thread }: { thread: Thread }) => {
    const known = roster.get(thread.token);
    return known && isNextRowOf(known.thread, thread) ? known.preview(thread) : new Track(thread, scene.rules);
  };
  return { ...scene, threadsWith: (of) => [...scene.threadsWith(of), ...spaces.sharedWith(of).map(trackOf)] };
}

/** The violation rests on a threshold that a waiting thread never violates. */
const blamesHolder = ({ limit, needsAll }: Policy, { reason }: Cause): boolean =>
  limit.thresholds.some(
    (it) => (it.measure === 'WAITERS' || it.measure === 'IDLE') && (needsAll || it.reason === reason),
  );

/** Why it must not leave after all: a pause, a snooze, a refresh or the thread's latest row has come since. */
export function recheck({ id, token, fresh, others }: Outgoing, roster: Roster, scene: Scene): string | undefined {
  const known = roster.get(token);
  const { termination, errands = [] } = known?.standing ?? {};
  const attempt = [termination, ...errands].find((it) => it?.id === id);
  // A resume harms nobody, and is the only order for a thread that has ended.
  if (!known || !attempt || attempt.action === 'RESUME') return undefined;
  const { action, policy, cause } = attempt;
  const { restraints, rules } = scene;
  if (terminates(action) && restraints.paused !== undefined) return restraints.paused;

  const track = fresh ? known.preview(fresh) : known;
  if (cause.policyId === MANUAL) return operatorProtectionOf(action, track, scene);
  if (isSnoozed(track, restraints)) return 'the thread was snoozed';
  if (restraints.snoozedPolicies?.has(cause.policyId)) return 'the policy was snoozed';
  const selects = ({ selection }: Track) => selection.policies.some(({ key }) => key === policy);
  if (policy === undefined ? rules.mode === 'WARN' : !selects(known)) return 'a refresh changed the policy';
  const protection =
    exemptionOf(track, scene) ??
    barOf(action, track, others && action === 'QUIESCE' ? withRows(scene, others, roster) : scene);
  if (protection !== undefined || policy === undefined) return protection;
  const selecting = track.selection.policies.find(({ key }) => key === policy);
  if (!selecting) return 'the policy no longer selects the thread';
  if (isWaiting(track.thread) && blamesHolder(selecting, cause)) return 'the thread is now waiting itself';
  // A barred step stops the ladder, so neither AUTO_FORCE nor a harsher step may go round it.
  const milder = selecting.ladder.filter((step) => terminates(step) && isHarsher(action, step));
  return milder.map((step) => (misfitOf(step, track.thread) ? undefined : barOf(step, track, scene))).find(Boolean);
}
