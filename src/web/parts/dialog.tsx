import type { ComponentChildren } from 'preact';
import { useEffect, useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { asApiError, type ApiError } from '../api.js';
import { Cell, useCell } from '../cell.js';
import { sentence } from '../format.js';
import { Note } from './blocks.js';
import { Select, type Choices } from './fields.js';
import { IconButton } from './icon.js';

/** The open dialog. It keeps the props that it was opened with, so that a later poll cannot change its target. */
const opened = new Cell<ComponentChildren>(null);
const announced = new Cell<{ text: string } | undefined>(undefined);

export const openDialog = (dialog: ComponentChildren): void => opened.set(dialog);
export const closeDialog = (): void => opened.set(null);
export const announce = (text: string): void => announced.set({ text });

const TOAST_MS = 10_000;
const MAX_REASON_LENGTH = 500;

export function Overlays() {
  const toast = useCell(announced);
  const dismiss = () => announced.set(undefined);
  useEffect(() => closeDialog, []);
  useEffect(() => {
    const timer = setTimeout(dismiss, TOAST_MS);
    return () => clearTimeout(timer);
  }, [toast]);
  return (
    <>
      {useCell(opened)}
      <div class="toast" aria-live="polite">
        {toast && (
          <Note tone="good" icon="check" action={<IconButton name="close" label="Dismiss" onClick={dismiss} />}>
            {sentence(toast.text)}
          </Note>
        )}
      </div>
    </>
  );
}

interface DialogProps {
  title: string;
  wide?: boolean;
  /** A request is in flight, so Escape does not close the dialog. */
  busy?: boolean;
  children: ComponentChildren;
}

export function Dialog({ title, wide, busy, children }: DialogProps) {
  const id = useId();
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    return () => element?.close();
  }, []);
  const onKeyDown = (event: KeyboardEvent) => {
    if (busy && event.key === 'Escape') event.preventDefault();
  };
  const onClose = () => dialog.current?.isConnected && closeDialog();
  return (
    <dialog ref={dialog} class={wide ? 'wide' : ''} aria-labelledby={id} onClose={onClose} onKeyDown={onKeyDown}>
      <h2 id={id}>{title}</h2>
      {children}
    </dialog>
  );
}

export const CloseFooter = () => (
  <footer>
    <button type="button" onClick={closeDialog}>
      Close
    </button>
  </footer>
);

export const Failure = ({ error }: { error: ApiError }) => (
  <Note tone="bad">
    {sentence(error.message)}
    {error.status === 0 && ' It may still have been done: look at the audit trail before you try again.'}
  </Note>
);

interface ConfirmProps {
  title: string;
  /** On the button that does it. */
  verb: string;
  /** It cannot be undone, so Enter in a field does not confirm it. */
  irreversible?: boolean;
  needsReason?: boolean;
  /** How long it may last, in seconds; an empty value is for ever. The second is the usual one. */
  spans?: Choices;
  /** Why it can no longer be done. */
  disabledReason?: string;
  act: (answers: { reason?: string; seconds?: number }) => Promise<{ lines: string[] }>;
  children: ComponentChildren;
}

export function Confirm({
  title,
  verb,
  irreversible,
  needsReason,
  spans,
  disabledReason,
  act,
  children,
}: ConfirmProps) {
  const [reason, setReason] = useState('');
  const [span, setSpan] = useState(spans?.[1]?.[0] ?? '');
  const [busy, setBusy] = useState(false);
  const [error, setError] = useState<ApiError>();
  const ready = !busy && disabledReason === undefined && (!needsReason || reason.trim() !== '');

  const confirm = async () => {
    if (!ready) return;
    setBusy(true);
    try {
      const { lines } = await act({ reason: reason.trim() || undefined, seconds: span ? Number(span) : undefined });
      announce(lines.join(' '));
      closeDialog();
    } catch (failure) {
      setError(asApiError(failure));
      setBusy(false);
    }
  };
  const onSubmit = (event: Event) => {
    event.preventDefault();
    if (!irreversible) void confirm();
  };
  return (
    <Dialog title={title} busy={busy}>
      <form onSubmit={onSubmit}>
        {children}
        <label class="field">
          <span>Reason, for the audit trail{!needsReason && ' (optional)'}</span>
          <input
            autofocus
            value={reason}
            maxLength={MAX_REASON_LENGTH}
            onInput={({ currentTarget }) => setReason(currentTarget.value)}
          />
        </label>
        {spans && <Select label="For how long" value={span} choices={spans} onChange={setSpan} />}
        {error && <Failure error={error} />}
        {disabledReason !== undefined && <Note tone="warn">{disabledReason}</Note>}
        <footer>
          <button type="button" disabled={busy} onClick={closeDialog}>
            Go back
          </button>
          {irreversible ? (
            <button type="button" class="danger" disabled={!ready} onClick={() => void confirm()}>
              {verb}
            </button>
          ) : (
            <button class="primary" disabled={!ready}>
              {verb}
            </button>
          )}
        </footer>
      </form>
    </Dialog>
  );
}
