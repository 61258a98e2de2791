// The only way into the engine. Other folders import from this file and from no other here.
export type {
  Capabilities,
  Cause,
  Decision,
  EngineResult,
  ExitCall,
  ExitOutcome,
  Holds,
  Mechanism,
  Order,
  Outcome,
  Recheck,
} from './decision.js';
export { Engine } from './engine.js';
export { budgetLeft } from './enforce/escalation.js';
export { isLogMessage } from './enforce/log-full.js';
export { refusalOf, type Intervention, type ManualAction } from './enforce/manual.js';
export { methodOf } from './enforce/mechanism.js';
export type { Outgoing } from './enforce/recheck.js';
export { progressOn, type EnforcementState, type SubsystemState } from './enforce/state.js';
export type { StoredState } from './enforce/stored-format.js';
export { failureOf } from './enforce/termination.js';
export { exemptionOf, policiesOver, type EvalContext } from './evaluate/context.js';
export { readingOf } from './evaluate/readings.js';
export { likelyHits, newlyEndangered, type Endangered } from './explain/blast-radius.js';
export { describeDecision } from './explain/describe-decision.js';
export {
  actionsInForce,
  explain,
  nearestLimit,
  verdictOf,
  type ActionsInForce,
  type Explanation,
  type Nearness,
  type Reading,
  type Verdict,
} from './explain/explain.js';
export { fieldsNeededBy, foreignTypesOf, isProtectionGap, lackOf } from './rules/capability-gaps.js';
export { SubsystemRules, type ActiveLimit, type RulesOptions } from './rules/subsystem-rules.js';
export { isNextRowOf } from './tracking/identity.js';
export { foldTasks, type FoldedThreads } from './tracking/parallel-tasks.js';
export { TrackedThread } from './tracking/tracked-thread.js';
