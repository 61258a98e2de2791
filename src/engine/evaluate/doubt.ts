import type { Exclude, NoAction, Selector } from '../../policy/ruleset.js';
import { isOpen } from '../../policy/values/time-window.js';
import { listed } from '../../text/format.js';
import type { Action } from '../../thread/actions.js';
import { CONNECTION_TYPES, type ConnectionType } from '../../thread/connection-types.js';
import type { FieldName } from '../../thread/fields.js';
import type { Thread } from '../../thread/thread.js';
import { isInDoubt } from '../tracking/gaps.js';
import type { EvalContext } from './context.js';
import type { Subject } from '../tracking/tracked-thread.js';

/** A protection that would match a thread if the fields that its source cannot tell did. */
export interface Doubt {
  statement: Exclude | NoAction;
  fields: FieldName[];
}

const EVERY_TYPE = Object.keys(CONNECTION_TYPES) as ConnectionType[];

export const matchesInProtection = (selector: Selector, thread: Thread): boolean =>
  (selector.matchesInProtection ?? selector.matches)(thread);

function mayMatch(selector: Selector, thread: Thread): boolean {
  const { fields, anchor } = selector;
  const typeIsUnknown = fields.includes('connectionType') && isInDoubt(thread, 'connectionType');
  const otherIsUnknown = fields.some((field) => field !== 'connectionType' && isInDoubt(thread, field));
  const types = typeIsUnknown ? (thread.possibleTypes ?? EVERY_TYPE) : [thread.connectionType];
  return types.some((connectionType) => {
    if (matchesInProtection(selector, { ...thread, connectionType })) return true;
    return otherIsUnknown && (anchor?.field !== 'connectionType' || anchor.prefixes.includes(connectionType ?? ''));
  });
}

/** Those of the protections that do not match the thread as it is known, and may match it as it is. */
export function doubtsAbout(thread: Thread, protections: readonly (Exclude | NoAction)[]): Doubt[] {
  return protections.flatMap((statement) => {
    const missed = statement.selectors.filter((selector) => !matchesInProtection(selector, thread));
    if (!missed.length || !missed.every((selector) => mayMatch(selector, thread))) return [];
    const fields = new Set(missed.flatMap((selector) => selector.fields));
    return { statement, fields: [...fields].filter((field) => isInDoubt(thread, field)) };
  });
}

const because = (fields: readonly string[], consequence: string) =>
  `the source cannot tell its ${listed([...fields], 'and')}, so ${consequence}`;

/** The same doubt about the threads that no policy selects. */
function builtInDoubt(thread: Thread, { rules }: EvalContext): string | undefined {
  const { idleThreads, monitorPlan } = rules.ruleset.monitor;
  const mayBeDb2 = !thread.connectionType && !thread.possibleTypes;
  if (isInDoubt(thread, 'status')) return because(['status'], 'Db2 may already be ending it');
  if (isInDoubt(thread, 'parentToken')) return because(['parentToken'], 'it may be a parallel task');
  if (!idleThreads && isInDoubt(thread, 'where')) return 'the source cannot tell whether it is inactive';
  if (monitorPlan && isInDoubt(thread, 'plan')) return because(['plan'], 'it may be the MONITOR_PLAN');
  if (mayBeDb2 && isInDoubt(thread, 'jobname')) return because(['jobname'], "it may be one of Db2's own jobs");
  return undefined;
}

/** Why doubt holds a step. What does not bind an operator when it is certain, such as an EXCLUDE, does not in doubt. */
export function doubtOf(
  action: Action,
  subject: Subject,
  context: EvalContext,
  byOperator: boolean,
): string | undefined {
  if (action === 'WARN' || action === 'RESUME') return undefined;
  const { guarded, selection } = subject;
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
