import type { Snooze, Target } from '../../daemon/state/snoozes.js';
import { post } from '../api.js';
import { useMay } from '../session.js';
import { moment, named } from '../format.js';
import { Confirm, openDialog } from './dialog.js';
import type { Choices } from './fields.js';
import { Icon } from './icon.js';

export const SNOOZE_SPANS: Choices = [
  ['900', '15 minutes'],
  ['3600', '1 hour'],
  ['14400', '4 hours'],
  ['43200', '12 hours'],
  ['86400', '1 day'],
  ['604800', '7 days'],
];

export function subjectOf(target: Target): string {
  if (target.kind === 'thread') return `thread ${target.token} on ${target.ssid}`;
  return target.kind === 'policy' ? `policy ${target.policyId}` : 'all terminating actions';
}

export const termsOf = ({ by, until, reason }: Snooze): string =>
  `by ${named(by)} until ${until === undefined ? 'further notice' : moment(until)}: ${named(reason)}`;

function targetOf(snooze: Snooze): Target {
  if (snooze.kind === 'thread') return { kind: 'thread', ssid: snooze.ssid, token: snooze.token, key: snooze.key };
  return snooze.kind === 'policy' ? { kind: 'policy', policyId: snooze.policyId } : { kind: 'pause' };
}

export async function impose(target: Target, answers: { reason?: string; seconds?: number }) {
  const { snooze } = await post<{ snooze: Snooze }>('/snoozes', { ...target, ...answers });
  return { lines: [`${subjectOf(target)} ${target.kind === 'pause' ? 'paused' : 'snoozed'} ${termsOf(snooze)}`] };
}

export function PauseButton() {
  const dialog = (
    <Confirm
      title="Pause all terminating actions?"
      verb="Pause"
      needsReason
      spans={[...SNOOZE_SPANS, ['', 'Until further notice']]}
      act={(answers) => impose({ kind: 'pause' }, answers)}
    >
      <p>No thread is cancelled or forced on any subsystem, by a policy or by hand. Watching and warning go on.</p>
    </Confirm>
  );
  return useMay('operator') ? (
    <button type="button" onClick={() => openDialog(dialog)}>
      <Icon name="pause" />
      Pause
    </button>
  ) : null;
}

export function SnoozePolicyButton({ policyId }: { policyId: string }) {
  const dialog = (
    <Confirm
      title={`Snooze policy ${policyId}?`}
      verb="Snooze policy"
      needsReason
      spans={SNOOZE_SPANS}
      act={(answers) => impose({ kind: 'policy', policyId }, answers)}
    >
      <p>It takes no step against any thread until the snooze ends. The other policies go on.</p>
    </Confirm>
  );
  return useMay('operator') ? (
    <button type="button" class="small" aria-label={`Snooze ${policyId}`} onClick={() => openDialog(dialog)}>
      Snooze
    </button>
  ) : null;
}

export function LiftButton({ snooze }: { snooze: Snooze }) {
  const verb = snooze.kind === 'pause' ? 'End the pause' : 'End the snooze';
  const dialog = (
    <Confirm
      title={`${verb} of ${subjectOf(snooze)}?`}
      verb={verb}
      act={(answers) => post('/snoozes/lift', { ...targetOf(snooze), ...answers })}
    >
      <p>The steps that it holds back may be taken at the next wakeup.</p>
      <p class="muted">It was set {termsOf(snooze)}</p>
    </Confirm>
  );
  return useMay('operator') ? (
    <button type="button" class="small" onClick={() => openDialog(dialog)}>
      {verb}
    </button>
  ) : null;
}
