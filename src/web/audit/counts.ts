import { kindOf, type StepKind } from '../../report/step-kinds.js';
import type { AuditCount } from '../../store/store.js';

export interface CountsOverTime {
  since: number;
  until: number;
  bucketMs: number;
  counts: AuditCount[];
}

export const totalOf = (counts: readonly AuditCount[], kind: StepKind): number =>
  counts.reduce((sum, count) => sum + (kindOf(count) === kind ? count.rows : 0), 0);
