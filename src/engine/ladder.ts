import { isHarsher, terminates, type Action } from '../thread/actions.js';
import { isDistributed, isUtility } from '../thread/thread.js';
import { barOf, brakeOf, inabilityOf, misfitOf, obstacleOf } from './obstacles.js';
import type { Policy } from './rules.js';
import type { Scene } from './scene.js';
import { climbOf } from './standing.js';
import type { Track } from './track.js';

export interface Rung {
  action: Action;
  /** Why it cannot be taken now. */
  held?: string;
}

const warningsLeft = (policy: Policy, track: Track) =>
  policy.warnings - (climbOf(track.standing, policy.key)?.warnings ?? 0);

/** The policy's first step after its warnings and after `reached`, and harsher than the outstanding termination. */
function rungAfter(reached: Action | undefined, policy: Policy, track: Track, scene: Scene): Rung | undefined {
  const { thread } = track;
  const outstanding = track.standing?.termination?.action;
  const isPast = (action: Action) => outstanding !== undefined && !isHarsher(action, outstanding);
  if (policy.ladder.every(isPast)) return undefined;

  const hasSent = !!climbOf(track.standing, policy.key)?.sent;
  let unfit: Rung | undefined;
  let barBehind: string | undefined;
  for (const action of policy.ladder) {
    if (action === 'WARN' || (reached && !isHarsher(action, reached))) continue;
    const misfit = misfitOf(action, thread);
    // A barred step stops the ladder even when another policy's action has overtaken it.
    const bar = misfit ? undefined : barOf(action, track, scene);
    // The row of a policy that is already past it names the step that is withheld, not one that may have gone out.
    if (bar && !(hasSent && isPast(action))) return { action, held: bar };
    barBehind ??= bar;
    if (isPast(action)) continue;
    const held = misfit ?? inabilityOf(action, thread, scene);
    if (held === undefined) return { action, held: barBehind ?? brakeOf(action, track, scene, policy.limit) };
    unfit ??= { action, held };
  }
  return unfit;
}

/** The step that the policy would take next against the thread, whether or not it is due. */
export function nextRung(policy: Policy, track: Track, scene: Scene): Rung | undefined {
  const climb = climbOf(track.standing, policy.key);
  if (climb?.handled) return undefined;
  if (warningsLeft(policy, track) <= 0) return rungAfter(climb?.reached, policy, track, scene);
  if (track.standing?.termination) return undefined;
  return { action: 'WARN', held: barOf('WARN', track, scene) };
}

/** A thread that is looping in its own program never sees a CANCEL, which is what AUTO_FORCE is for. */
export function withAutoForce(action: Action, { limit }: Policy, track: Track, scene: Scene): Action {
  const { thread } = track;
  if (action !== 'CANCEL' || !scene.rules.ruleset.monitor.autoForce || thread.where !== 'PGM') return action;
  return isDistributed(thread) || isUtility(thread) || obstacleOf('FORCE', track, scene, limit) ? action : 'FORCE';
}

export interface Forecast extends Rung {
  /** The earliest time for it. */
  at: number;
}

/** The next step other than a warning, if the thread goes on violating. `taking` is a mild step now on its way. */
export function forecast(policy: Policy, track: Track, scene: Scene, taking?: Action): Forecast | undefined {
  const { limit } = policy;
  const climb = climbOf(track.standing, policy.key);
  const termination = track.standing?.termination;
  const left = warningsLeft(policy, track);
  if (climb?.handled || (termination && left > 0)) return undefined;
  const rung = rungAfter(taking ?? climb?.reached, policy, track, scene);
  if (!rung) return undefined;

  const interval = scene.rules.ruleset.monitor.wakeupInterval * 1000;
  let wakeups = 1;
  if (left > 0) wakeups += (policy.warnings - 1) * limit.pace.frequency + 1 - (climb?.requests ?? 0);
  if (!termination) wakeups += Math.max(limit.sustain - 1 - (climb?.streak ?? 0), 0);
  else if (terminates(rung.action)) {
    wakeups = Math.max(Math.ceil((termination.at + limit.escalateAfter * 1000 - scene.at) / interval), 1);
  }
  const held = rung.held ?? (left > 0 ? barOf('WARN', track, scene) : undefined);
  const action = held ? rung.action : withAutoForce(rung.action, policy, track, scene);
  return { action, held, at: scene.at + wakeups * interval };
}
