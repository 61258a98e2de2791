import { MANUAL } from '../policy/ruleset.js';
import type { Order } from './decision.js';
import { barOf } from './obstacles.js';
import { exemptionOf, type Scene } from './scene.js';
import type { Track } from './track.js';

/**
 * Why an order that has waited behind others must not go out after all: a snooze or a refresh has come meanwhile.
 * A resume harms nobody, and an operator's order does not wait.
 */
export function reprieveOf({ id, action }: Order, track: Track | undefined, scene: Scene): string | undefined {
  if (!track?.standing || action === 'RESUME') return undefined;
  const { thread, selection, standing, key } = track;
  const attempt = [standing.termination, ...(standing.errands ?? [])].find((it) => it?.id === id);
  if (!attempt || attempt.cause.policyId === MANUAL) return undefined;
  const { policy, cause } = attempt;
  if (scene.restraints.snoozedThreads?.has(key)) return 'the thread was snoozed';
  if (scene.restraints.snoozedPolicies?.has(cause.policyId)) return 'the policy was snoozed';
  const stands =
    policy === undefined ? scene.rules.mode !== 'WARN' : selection.policies.some((it) => it.key === policy);
  if (!stands) return 'a refresh changed the policy';
  return exemptionOf(thread, selection, scene) ?? barOf(action, thread, selection, scene);
}
