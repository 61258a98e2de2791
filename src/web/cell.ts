import { useLayoutEffect, useState } from 'preact/hooks';

/** A value that lives outside the components, and that they can follow. */
export class Cell<Value> {
  private readonly followers = new Set<() => void>();

  constructor(public value: Value) {}

  set(value: Value): void {
    this.value = value;
    for (const follower of this.followers) follower();
  }

  follow(follower: () => void): () => void {
    this.followers.add(follower);
    return () => this.followers.delete(follower);
  }
}

export function useCell<Value>(cell: Cell<Value>): Value {
  const [, setSeen] = useState(() => cell.value);
  useLayoutEffect(() => cell.follow(() => setSeen(() => cell.value)), [cell]);
  return cell.value;
}
