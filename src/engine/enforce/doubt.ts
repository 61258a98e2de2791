import type { Limit } from '../../policy/ruleset.js';
import { isOpen } from '../../policy/values/time-window.js';
import { listed } from '../../text/format.js';
import type { Action } from '../../thread/actions.js';
import type { Thread } from '../../thread/thread.js';
import type { EvalContext } from '../evaluate/context.js';
import { isInDoubt } from '../tracking/gaps.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';

const because = (fields: readonly string[], consequence: string) =>
  `the source cannot tell its ${listed([...fields], 'and')}, so ${consequence}`;

/** Why the thread may be one of those that no policy selects. */
export function builtInDoubt(thread: Thread, { rules }: EvalContext): string | undefined {
  const { idleThreads, monitorPlan } = rules.ruleset.monitor;
  const mayBeDb2 = !thread.connectionType && !thread.possibleTypes;
  if (isInDoubt(thread, 'status')) return because(['status'], 'Db2 may already be ending it');
  if (isInDoubt(thread, 'parentToken')) return because(['parentToken'], 'it may be a parallel task');
  if (!idleThreads && isInDoubt(thread, 'where')) return 'the source cannot tell whether it is inactive';
  if (monitorPlan && isInDoubt(thread, 'plan')) return because(['plan'], 'it may be the MONITOR_PLAN');
  if (mayBeDb2 && isInDoubt(thread, 'jobname')) return because(['jobname'], "it may be one of Db2's own jobs");
  return undefined;
}

/** Why the thread's violation of this LIMIT is no ground for more than a warning. */
export function whyUnproven(action: Action, { violations }: TrackedThread, limit: Limit): string | undefined {
  if (action === 'WARN' || action === 'RESUME') return undefined;
  const fields = [...(violations ?? [])].find(([policy]) => policy.limit === limit)?.[1].unproven;
  return fields && `the violation rests on ${listed(fields, 'and')}, which the source has not proved`;
}

/** Why doubt holds a step. What does not bind an operator when it is certain, such as an EXCLUDE, does not in doubt. */
export function whyInDoubt(
  action: Action,
  tracked: TrackedThread,
  context: EvalContext,
  byOperator: boolean,
): string | undefined {
  if (action === 'WARN' || action === 'RESUME') return undefined;
  const { guarded, selection } = tracked;
  if (isInDoubt(guarded, 'protected')) return 'the source cannot tell whether it is protected';
  for (const { statement, fields } of selection.doubts) {
    if (!isOpen(statement.window, context.clock)) continue;
    if (!('suppressed' in statement)) {
      if (!byOperator) return because(fields, `EXCLUDE ${statement.id} (line ${statement.line}) may spare it`);
    } else if (statement.suppressed.has(action) || (!byOperator && statement.suppressed.has('WARN'))) {
      return because(fields, `NO_ACTION (line ${statement.line}) may suppress ${action}`);
    }
  }
  return byOperator ? undefined : builtInDoubt(guarded, context);
}
