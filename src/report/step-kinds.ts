// The browser console imports this file: it must need nothing from Node.
import { ACTIONS } from '../thread/actions.js';

/** From the bottom of a bar to its top. */
export const KINDS = {
  warning: { label: 'Warnings', one: 'warning', tone: 'warn' },
  termination: { label: 'Terminations', one: 'termination', tone: 'bad' },
  held: { label: 'Held', one: 'held step', tone: 'held' },
  other: { label: 'Other steps', one: 'other step', tone: 'info' },
  trouble: { label: 'Failed or overdue', one: 'failure', tone: 'plain' },
} as const;

export type StepKind = keyof typeof KINDS;
export type StepCounts = Record<StepKind, number>;

export const KIND_NAMES = Object.keys(KINDS) as StepKind[];

export const noSteps = (): StepCounts => ({ warning: 0, termination: 0, held: 0, other: 0, trouble: 0 });

const BY_TAKEN = new Map<string, { terminates: boolean }>(Object.values(ACTIONS).map((it) => [it.taken, it]));

/** By THREAD_AUDIT's words. A step is counted once, when it is taken: the row that later confirms it is of no kind. */
export function kindOf({ action, status }: { action: string; status: string }): StepKind | undefined {
  const step = BY_TAKEN.get(action);
  if (!step) return undefined;
  if (status === 'Suppressed') return 'held';
  if (status === 'Failed' || status === 'Overdue') return 'trouble';
  if (action === 'Warn') return status === 'Reset' ? undefined : 'warning';
  if (status !== 'Pending') return undefined;
  return step.terminates ? 'termination' : 'other';
}
