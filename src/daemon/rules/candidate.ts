import { SubsystemRules } from '../../engine/index.js';
import type { Notifier } from '../../notify/notifier.js';
import type { Mode, Ruleset } from '../../policy/ruleset.js';
import type { Subsystem } from '../subsystem/subsystem.js';
import { hitsOf, trialOf, type Trial } from './rule-changes.js';
import { ruleWarnings } from './rule-warnings.js';
import type { Steps } from '../../text/steps.js';

/** A ruleset built for every subsystem, so that putting it in force cannot fail. */
export interface CandidateRules {
  ruleset: Ruleset;
  bySubsystem: Map<Subsystem, SubsystemRules>;
  warnings: string[];
}

export function* buildCandidate(
  ruleset: Ruleset,
  subsystems: Iterable<Subsystem>,
  mode: Mode | undefined,
  notifier: Pick<Notifier, 'unreachable'>,
): Steps<CandidateRules> {
  const bySubsystem = new Map<Subsystem, SubsystemRules>();
  for (const subsystem of subsystems) {
    const { rules } = subsystem.engine;
    const { ssid, capabilities } = rules;
    // At start-up, the subsystem has been built on this very ruleset.
    bySubsystem.set(
      subsystem,
      rules.ruleset === ruleset ? rules : yield* SubsystemRules.inSteps(ruleset, ssid, { mode, capabilities }),
    );
    yield;
  }
  const warnings = [...ruleWarnings(ruleset, [...bySubsystem.values()]), ...notifier.unreachable(ruleset)];
  return { ruleset, bySubsystem, warnings };
}

/** Tries the rules on the last snapshot of each subsystem that this replica owns. */
export function tryCandidate({ bySubsystem }: CandidateRules, withHits = false): Trial[] {
  return [...bySubsystem].flatMap(([{ owned, engine, health }, rules]) => {
    if (!owned) return [];
    const trial = { ...trialOf(engine, rules), ...(withHits && { hits: hitsOf(engine, rules) }) };
    if (health.receivedAt === undefined) return { ...trial, untried: 'it has had no snapshot yet' };
    return health.complete ? trial : { ...trial, untried: 'its last snapshot was partial' };
  });
}

/** Warns when the rules turn IDLE_THREAD on: the last polls left inactive threads out, so the trial did not count them. */
export function idleThreadWarnings({ ruleset: { monitor }, bySubsystem }: CandidateRules, inForce: Ruleset): string[] {
  if (!monitor.idleThreads || inForce.monitor.idleThreads) return [];
  return [...bySubsystem.keys()]
    .filter(({ pushed, ssid }) => !pushed && monitor.monitors(ssid))
    .map(({ ssid }) => `${ssid}: the rules were not tried on inactive threads, which no poll has asked for yet`);
}
