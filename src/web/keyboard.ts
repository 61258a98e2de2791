import { useLayoutEffect } from 'preact/hooks';

/** Binds bare keys for as long as a component is on show, except while someone types or a dialog is open. */
export function useKeys(bindings: Record<string, () => void>): void {
  useLayoutEffect(() => {
    const onKey = (event: KeyboardEvent) => {
      const { key, target, ctrlKey, metaKey, altKey } = event;
      const typing =
        target instanceof Element && target.matches('input:not([type=checkbox]), select, textarea') && key !== 'Escape';
      if (typing || ctrlKey || metaKey || altKey || document.querySelector('dialog[open]')) return;
      if (event.defaultPrevented || !Object.hasOwn(bindings, key)) return;
      event.preventDefault();
      bindings[key]?.();
    };
    addEventListener('keydown', onKey);
    return () => removeEventListener('keydown', onKey);
  });
}

/** Where a key takes the cursor of a list, if it is one that moves it. */
export function movedBy(key: string, from: number, length: number, page = 10): number | undefined {
  const steps = { ArrowDown: 1, j: 1, ArrowUp: -1, k: -1, PageDown: page, PageUp: -page, End: length, Home: -length };
  const step = new Map(Object.entries(steps)).get(key);
  return step === undefined ? undefined : Math.max(Math.min(from + step, length - 1), 0);
}
