import { useLayoutEffect, useState } from 'preact/hooks';

/** An observable value outside the components. `useCell` renders a component again when it changes. */
export class Cell<Value> {
  private readonly listeners = new Set<() => void>();

  constructor(public value: Value) {}

  set(value: Value): void {
    this.value = value;
    for (const listener of this.listeners) listener();
  }

  subscribe(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }
}

export function useCell<Value>(cell: Cell<Value>): Value {
  const [, setSeen] = useState(() => cell.value);
  useLayoutEffect(() => cell.subscribe(() => setSeen(() => cell.value)), [cell]);
  return cell.value;
}
