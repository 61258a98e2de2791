import type { ComponentChildren } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { useKeys } from '../keyboard.js';
import type { Polled } from '../polling.js';
import { moment, sentence } from '../format.js';
import { Icon, IconButton, type IconName } from './icon.js';
import type { StatusTone } from './marks.js';

interface Titled {
  title: ComponentChildren;
  children?: ComponentChildren;
}

export function Card({ title, tools, children, kind = '' }: Titled & { tools?: ComponentChildren; kind?: string }) {
  const id = useId();
  return (
    <section class={`card ${kind}`} aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        {tools}
      </header>
      {children}
    </section>
  );
}

/** A part of a panel or a dialog. */
export function Part({ title, children }: Titled) {
  const id = useId();
  return (
    <section class="part" aria-labelledby={id}>
      <h3 id={id}>{title}</h3>
      {children}
    </section>
  );
}

export const Empty = ({ title, children }: Titled) => (
  <div class="empty">
    <strong>{title}</strong>
    {children && <p>{children}</p>}
  </div>
);

interface NoteProps {
  tone: StatusTone;
  icon?: IconName;
  action?: ComponentChildren;
  children: ComponentChildren;
}

export const Note = ({ tone, icon = 'alert', action, children }: NoteProps) => (
  <div class={`note ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
    <Icon name={icon} />
    <div class="words">{children}</div>
    {action}
  </div>
);

/** Says that a read is under way or has failed, and how old the data is that is still on show. */
export function ReadState({ polled: { data, error, at }, what }: { polled: Polled<unknown>; what: string }) {
  if (!error) return data === undefined ? <p class="empty loading">Loading…</p> : null;
  return (
    <Note tone="bad">
      <strong>Could not read {what}.</strong> {sentence(error.message)}
      {at !== undefined && ` This is as of ${moment(at)}.`}
    </Note>
  );
}

export const Facts = ({ facts }: { facts: (readonly [string, ComponentChildren])[] }) => (
  <dl class="facts">
    {facts.map(([label, value]) => (
      <div key={label}>
        <dt>{label}</dt>
        <dd>{value}</dd>
      </div>
    ))}
  </dl>
);

/** The detail beside a list, which stays usable. It takes the focus, and gives it back. */
export function Panel({ title, onClose, children }: Titled & { onClose: () => void }) {
  const id = useId();
  const panel = useRef<HTMLElement>(null);
  useKeys({ Escape: onClose });
  useLayoutEffect(() => {
    const opener = document.activeElement;
    panel.current?.focus({ preventScroll: true });
    return () => {
      if (opener instanceof HTMLElement) opener.focus({ preventScroll: true });
    };
  }, []);
  return (
    <aside class="panel" ref={panel} tabIndex={-1} aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        <IconButton name="close" label="Close" onClick={onClose} />
      </header>
      {children}
    </aside>
  );
}
