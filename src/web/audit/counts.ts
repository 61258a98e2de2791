import type { AuditCount } from '../../store/store.js';
import { terminates } from '../../thread/actions.js';
import { actionOf, type StatusTone } from '../parts/marks.js';

export interface CountsOverTime {
  since: number;
  until: number;
  bucketMs: number;
  counts: AuditCount[];
}

/** From the bottom of a bar to its top. */
export const KINDS = {
  warning: { label: 'Warnings', one: 'warning', tone: 'warn' },
  termination: { label: 'Terminations', one: 'termination', tone: 'bad' },
  held: { label: 'Held', one: 'held step', tone: 'held' },
  other: { label: 'Other steps', one: 'other step', tone: 'info' },
  trouble: { label: 'Failed or overdue', one: 'failure', tone: 'plain' },
} as const satisfies Record<string, { label: string; one: string; tone: StatusTone }>;

export type StepKind = keyof typeof KINDS;

export const KIND_NAMES = Object.keys(KINDS) as StepKind[];

/** A step is counted once, when it is taken: the row that later confirms it is of no kind. */
export function kindOf({ action: taken, status }: AuditCount): StepKind | undefined {
  const action = actionOf(taken);
  if (!action) return undefined;
  if (status === 'Suppressed') return 'held';
  if (status === 'Failed' || status === 'Overdue') return 'trouble';
  if (action === 'WARN') return status === 'Reset' ? undefined : 'warning';
  if (status !== 'Pending') return undefined;
  return terminates(action) ? 'termination' : 'other';
}

export const totalOf = (counts: readonly AuditCount[], kind: StepKind): number =>
  counts.reduce((sum, count) => sum + (kindOf(count) === kind ? count.rows : 0), 0);
