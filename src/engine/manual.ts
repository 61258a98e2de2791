import { MANUAL } from '../policy/ruleset.js';
import { isHarsher, type SourceAction } from '../thread/actions.js';
import { callExit, implicitExitOf } from './errands.js';
import { brakeOf, inabilityOf, misfitOf, operatorProtectionOf } from './obstacles.js';
import type { Scene } from './scene.js';
import { terminate } from './termination.js';
import type { Track } from './track.js';
import type { Turn } from './turn.js';

export type ManualAction = Exclude<SourceAction, 'QUIESCE' | 'RESUME'>;

/** An operator's terminating action against one thread. */
export interface Intervention {
  token: number;
  /** The key of the thread that the operator saw. */
  key: string;
  action: ManualAction;
  operator: string;
  reason?: string;
  /** The implicit exit that selects the thread has handed it back. */
  exitCleared?: boolean;
  /** The source takes orders only at a wakeup. */
  queued?: boolean;
}

/** Why an operator may not do this. */
export function refusalOf(action: ManualAction, track: Track, scene: Scene): string | undefined {
  const { thread, standing } = track;
  const blind = scene.rules.blindSpots.find(({ statement }) => statement === 'NO_ACTION');
  const termination = standing?.termination;
  const protection = operatorProtectionOf(action, track, scene);
  if (protection) return protection;
  if (blind) return `${blind.message} (line ${blind.line}), so it may be meant to protect this thread`;
  if (termination && termination.outcome?.result !== 'done') {
    return `the outcome of an earlier ${termination.action} is not known until the next wakeup`;
  }
  if (termination && !isHarsher(action, termination.action)) {
    const isOverdue =
      Math.max(scene.at, track.at) - termination.at >= scene.rules.ruleset.monitor.pendingInterval * 1000;
    if (action !== termination.action || !isOverdue) return `a ${termination.action} is already outstanding`;
  }
  return misfitOf(action, thread) ?? inabilityOf(action, thread, scene) ?? brakeOf(action, track, scene);
}

export function intervene(turn: Turn, track: Track, intervention: Intervention): void {
  const { action, operator, reason = 'Operator request', exitCleared, queued } = intervention;
  const { ruleset } = turn.scene.rules;
  const cause = { policyId: MANUAL, reason, operator, rulesetHash: ruleset.hash };
  const refusal = refusalOf(action, track, turn.scene);
  const exit = exitCleared ? undefined : implicitExitOf(turn, track);
  if (refusal !== undefined) turn.record(track.thread, action, 'Suppressed', `Refused: ${refusal}`, cause);
  else if (exit) callExit(turn, track, exit.name, { cause }, { rung: action, action });
  else terminate(turn, track, { action, cause, pace: ruleset.monitor.pace, queued: queued ? true : undefined });
}
