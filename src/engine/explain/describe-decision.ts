import { formatAmount, printable } from '../../text/format.js';
import { ACTIONS } from '../../thread/actions.js';
import type { Decision } from '../decision.js';

/** "DB2A 1402 (HRPAY, HR01): Cancel Pending, HRCPU: LOT CPU 12.5 s against 10 s; -CANCEL THREAD(1402)" */
export function describeDecision({ ssid, thread, action, status, method, cause }: Decision): string {
  const { policyId, reason, observed, limit, unit, operator } = cause;
  const names = [thread.plan, thread.authid, thread.jobname].filter(Boolean).join(', ');
  const who = `${ssid} ${thread.token}${names && ` (${names})`}`;
  const measured = observed !== undefined && limit !== undefined && unit;
  const amounts = measured ? ` ${formatAmount(observed, unit)} against ${formatAmount(limit, unit)}` : '';
  const why = `${policyId}${operator === undefined ? '' : ` by ${operator}`}: ${reason}${amounts}`;
  return printable(`${who}: ${ACTIONS[action].taken} ${status}, ${why}; ${method}`);
}
