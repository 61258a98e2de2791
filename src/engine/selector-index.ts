import type { Criteria, Selector } from '../policy/ruleset.js';
import type { Thread } from '../thread/thread.js';

type Anchor = NonNullable<Selector['anchor']>;

interface Entry<Item> {
  item: Item;
  position: number;
  selectors: readonly Selector[];
}

/** The statements that are filed under one field. */
interface Shelf<Item> {
  field: Anchor['field'];
  byPrefix: Map<string, Entry<Item>[]>;
  /** Of those prefixes, which seldom have more than a few. */
  lengths: Set<number>;
}

/** A connection type is shared by many threads; a longer prefix by fewer. */
const sharpness = ({ field, prefixes }: Anchor) =>
  field === 'connectionType' ? 0 : prefixes.reduce((least, prefix) => Math.min(least, prefix.length), Infinity);

function sharpestAnchor(selectors: readonly Selector[]): Anchor | undefined {
  const anchors = selectors.flatMap(({ anchor }) => (anchor ? [anchor] : []));
  return anchors.sort((a, b) => sharpness(b) - sharpness(a))[0];
}

const NONE: readonly never[] = [];

function collect<Item>(entries: readonly Entry<Item>[], thread: Thread, found: Entry<Item>[]): void {
  for (const entry of entries) if (entry.selectors.every((selector) => selector.matches(thread))) found.push(entry);
}

/** Finds the statements whose selectors match a thread, trying only those filed under a prefix of one of its names. */
export class SelectorIndex<Item> {
  private readonly unanchored: Entry<Item>[] = [];
  private readonly shelves: Shelf<Item>[] = [];

  constructor(items: readonly Item[], criteriaOf: (item: Item) => Criteria) {
    items.forEach((item, position) => {
      const entry = { item, position, selectors: criteriaOf(item).selectors };
      const anchor = sharpestAnchor(entry.selectors);
      if (anchor) this.file(entry, anchor);
      else this.unanchored.push(entry);
    });
  }

  /** In the order in which they were given. */
  matching(thread: Thread): readonly Item[] {
    const found: Entry<Item>[] = [];
    collect(this.unanchored, thread, found);
    for (const { field, byPrefix, lengths } of this.shelves) {
      const value = thread[field]?.toUpperCase() ?? '';
      for (const length of lengths) {
        if (length <= value.length) collect(byPrefix.get(value.slice(0, length)) ?? NONE, thread, found);
      }
    }
    if (!found.length) return NONE;
    found.sort((a, b) => a.position - b.position);
    // PLAN(H%,HR%) is met under both prefixes.
    return found.filter((entry, i) => i === 0 || entry !== found[i - 1]).map(({ item }) => item);
  }

  private file(entry: Entry<Item>, { field, prefixes }: Anchor): void {
    let shelf = this.shelves.find((it) => it.field === field);
    if (!shelf) this.shelves.push((shelf = { field, byPrefix: new Map(), lengths: new Set() }));
    for (const prefix of prefixes) {
      shelf.lengths.add(prefix.length);
      if (!shelf.byPrefix.get(prefix)?.push(entry)) shelf.byPrefix.set(prefix, [entry]);
    }
  }
}
