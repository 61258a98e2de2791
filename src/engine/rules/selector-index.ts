import type { Selector } from '../../policy/ruleset.js';
import { getterOf, type Getter } from '../../thread/field-access.js';
import { unpadded } from '../../thread/names.js';
import type { Thread } from '../../thread/thread.js';

type Anchor = NonNullable<Selector['anchor']>;

interface Entry {
  /** In the order in which the statements were given. */
  position: number;
  selectors: readonly Selector[];
}

/** The statements that a thread with a given name may match, each with the selectors that the name does not settle. */
type Candidates = readonly Entry[];

/** Roughly how many bytes an index spends on remembered names, before it forgets them all. */
const MEMORY = 2_000_000;
const ENTRY_BYTES = 64;

const NONE: readonly never[] = [];

/** The statements that are filed under one field. */
class FieldIndex {
  private readonly nameOf: Getter<string | undefined>;
  private readonly byPrefix = new Map<string, Entry[]>();
  /** Of those prefixes, which seldom have more than a few. */
  private readonly lengths = new Set<number>();
  /** Threads come and go, but most of their names come again. */
  private readonly byName = new Map<string, Candidates>();
  private remembered = 0;

  constructor(readonly field: Anchor['field']) {
    this.nameOf = getterOf(field);
  }

  file(entry: Entry, prefixes: readonly string[]): void {
    for (const prefix of prefixes) {
      this.lengths.add(prefix.length);
      if (!this.byPrefix.get(prefix)?.push(entry)) this.byPrefix.set(prefix, [entry]);
    }
  }

  candidatesFor(thread: Thread): Candidates {
    const name = this.nameOf(thread);
    if (name === undefined) return NONE;
    return this.byName.get(name) ?? this.remember(name, this.search(name, thread));
  }

  private search(name: string, thread: Thread): Candidates {
    const forms = [name, unpadded(name)].map((form) => form.toUpperCase());
    const prefixes = [...this.lengths].flatMap((length) => forms.map((form) => form.slice(0, length)));
    // PLAN(H%,HR%) is met under both prefixes.
    const filed = new Set(prefixes.flatMap((prefix) => this.byPrefix.get(prefix) ?? []));
    const isSettled = ({ fields }: Selector) => fields.every((field) => field === this.field);
    const candidates = [...filed]
      .filter(({ selectors }) => selectors.every((selector) => !isSettled(selector) || selector.matches(thread)))
      .map(({ position, selectors }) => ({
        position,
        selectors: selectors.every(isSettled) ? NONE : selectors.filter((selector) => !isSettled(selector)),
      }));
    return candidates.length ? candidates : NONE;
  }

  private remember(name: string, candidates: Candidates): Candidates {
    this.remembered += 2 * name.length + ENTRY_BYTES * (candidates.length + 1);
    if (this.remembered <= MEMORY) {
      // A name that was cut from a report would keep the whole report in memory.
      this.byName.set(structuredClone(name), candidates);
    } else {
      this.byName.clear();
      this.remembered = 0;
    }
    return candidates;
  }
}

/** Higher for an anchor that fewer threads share: a longer prefix is rarer, and a connection type is common. */
const selectivity = ({ field, prefixes }: Anchor) =>
  field === 'connectionType' ? 0 : prefixes.reduce((least, prefix) => Math.min(least, prefix.length), Infinity);

function bestAnchor(selectors: readonly Selector[]): Anchor | undefined {
  const anchors = selectors.flatMap(({ anchor }) => (anchor ? [anchor] : []));
  return anchors.sort((a, b) => selectivity(b) - selectivity(a))[0];
}

function matchesAll(selectors: readonly Selector[], thread: Thread): boolean {
  for (const selector of selectors) if (!selector.matches(thread)) return false;
  return true;
}

/** Finds the statements whose selectors match a thread, trying only those filed under a prefix of one of its names. */
export class SelectorIndex<Item> {
  private readonly unanchored: Entry[] = [];
  private readonly indexes: FieldIndex[] = [];
  /** The positions found for the present thread. */
  private readonly found: Int32Array;

  constructor(
    private readonly items: readonly Item[],
    selectorsOf: (item: Item) => readonly Selector[],
  ) {
    this.found = new Int32Array(items.length);
    items.forEach((item, position) => {
      const entry = { position, selectors: selectorsOf(item) };
      const anchor = bestAnchor(entry.selectors);
      if (anchor) this.indexOf(anchor.field).file(entry, anchor.prefixes);
      else this.unanchored.push(entry);
    });
  }

  /** In the order in which they were given. */
  matching(thread: Thread): readonly Item[] {
    let count = this.collect(this.unanchored, thread, 0);
    for (const index of this.indexes) count = this.collect(index.candidatesFor(thread), thread, count);
    if (!count) return NONE;
    const positions = this.found.subarray(0, count).sort();
    const items = new Array<Item>(count);
    for (let i = 0; i < count; i++) items[i] = this.items[positions[i] as number] as Item;
    return items;
  }

  private collect(entries: readonly Entry[], thread: Thread, count: number): number {
    for (const { position, selectors } of entries) if (matchesAll(selectors, thread)) this.found[count++] = position;
    return count;
  }

  private indexOf(field: Anchor['field']): FieldIndex {
    let index = this.indexes.find((it) => it.field === field);
    if (!index) this.indexes.push((index = new FieldIndex(field)));
    return index;
  }
}
