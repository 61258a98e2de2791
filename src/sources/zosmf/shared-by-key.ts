/** A value for each key, shared by all that hold the key, and forgotten with the last of them. */
export class SharedByKey<Value> {
  private readonly entries = new Map<string, { value: Value; holders: Set<object> }>();

  constructor(private readonly create: () => Value) {}

  hold(key: string, holder: object): Value {
    const entry = this.entries.get(key) ?? { value: this.create(), holders: new Set() };
    this.entries.set(key, entry);
    entry.holders.add(holder);
    return entry.value;
  }

  release(holder: object): void {
    for (const [key, { holders }] of this.entries) {
      if (holders.delete(holder) && holders.size === 0) this.entries.delete(key);
    }
  }
}
