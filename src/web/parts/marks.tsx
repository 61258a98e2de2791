import type { ComponentChildren } from 'preact';
import { ACTIONS, type Action, type ActionStatus } from '../../thread/actions.js';
import { useNow } from '../polling.js';
import { useSession } from '../session.js';
import { dateAndTime, roughSeconds } from '../format.js';

/** Throughout: `warn` is a warning, `bad` a termination or a fault, `held` something that a person or a rule holds back. */
export type StatusTone = 'plain' | 'good' | 'info' | 'warn' | 'bad' | 'held';

export const Badge = ({ tone, title, children }: { tone: StatusTone; title?: string; children: ComponentChildren }) => (
  <span class={`badge ${tone}`} title={title}>
    {children}
  </span>
);

export const Dot = ({ tone }: { tone: StatusTone }) => <span class={`dot ${tone}`} />;

export const actionOf = (taken: string | undefined): Action | undefined =>
  Object.entries(ACTIONS).find(([, it]) => it.taken === taken)?.[0] as Action | undefined;

export function toneOf(action: Action | undefined): StatusTone {
  if (!action) return 'plain';
  if (ACTIONS[action].terminates) return 'bad';
  return action === 'WARN' ? 'warn' : 'info';
}

/** An audit row's colour. A suppressed step must not look like one that was taken. */
export const toneOfRow = (taken: string | undefined, status: string | undefined): StatusTone =>
  status === 'Suppressed' ? 'held' : toneOf(actionOf(taken));

const STATUS_TONES: Record<ActionStatus, StatusTone> = {
  Successful: 'good',
  Pending: 'info',
  Overdue: 'warn',
  Failed: 'bad',
  Suppressed: 'held',
  Reset: 'plain',
};

export const StatusMark = ({ status }: { status: ActionStatus }) => (
  <span class="marked">
    <Dot tone={STATUS_TONES[status]} />
    {status}
  </span>
);

const NEAR = 0.75;

/** A value as a share of its limit. The bar is full at the limit. */
export function Meter({ ratio, over = ratio > 1 }: { ratio: number; over?: boolean }) {
  const percent = ratio * 100;
  // A value just over its limit must not read as at it.
  const rounded = Math.max(Math.round(percent), over ? 101 : 0);
  return (
    <span class={`meter ${over ? 'bad' : ratio >= NEAR ? 'warn' : 'plain'}`}>
      <span class="track">
        <span class="fill" style={{ width: `${Math.min(percent, 100)}%` }} />
      </span>
      <span class="share">{rounded > 999 ? '>999' : rounded}%</span>
    </span>
  );
}

/** "12 s ago" or "in 3 min", kept up to date. `due` is said of a time that should be ahead and has come. */
export function Relative({ at, due }: { at: string | number; due?: string }) {
  const ahead = Math.round((new Date(at).getTime() - useNow() - useSession().skewMs) / 1000);
  const size = Math.abs(ahead);
  const span = roughSeconds(size < 600 ? size : Math.round(size / 60) * 60);
  const past = ahead < 0 ? `${span} ago` : 'just now';
  return <time title={dateAndTime(at)}>{due === undefined ? past : ahead > 0 ? `in ${span}` : due}</time>;
}
