/** A thread's groups, as a linked list: nearly every thread has one or none, and each wakeup reads them. */
export interface GroupLink {
  group: ThreadGroup;
  isCertain: boolean;
  next: GroupLink | undefined;
}

/** The threads that one policy selects and that share the names of its PER, ranked by age for MAX_THREADS. */
export class ThreadGroup {
  size = 0;
  /** These two are reused from wakeup to wakeup, and valid up to `size`. */
  private readonly tokens: number[] = [];
  private readonly ages: number[] = [];
  private uncertain: Set<number> | undefined = undefined;
  private ranks: Map<number, number> | undefined = undefined;

  constructor(
    readonly key: string,
    private readonly most: number,
  ) {}

  clear(): void {
    this.size = 0;
    this.uncertain = this.ranks = undefined;
  }

  /** A member that is not certain has a rank, but adds nothing to the ranks of the others. */
  add(token: number, age: number, isCertain: boolean): void {
    this.tokens[this.size] = token;
    this.ages[this.size++] = age;
    if (!isCertain) (this.uncertain ??= new Set()).add(token);
  }

  /** 1 for the oldest. */
  rankOf(token: number): number | undefined {
    return this.ranked().get(token);
  }

  /** The tokens of those that are over the limit. */
  surplus(): number[] {
    const over: number[] = [];
    if (this.size > this.most) for (const [token, rank] of this.ranked()) if (rank > this.most) over.push(token);
    return over;
  }

  /** Sorts at the first call of a wakeup, which most groups never get. */
  private ranked(): Map<number, number> {
    if (this.ranks) return this.ranks;
    const members = this.tokens.slice(0, this.size).map((token, index) => ({ token, age: this.ages[index] ?? 0 }));
    this.ranks = new Map();
    let older = 0;
    for (const { token } of members.sort((a, b) => b.age - a.age || a.token - b.token)) {
      this.ranks.set(token, older + 1);
      if (!this.uncertain?.has(token)) older++;
    }
    return this.ranks;
  }
}
