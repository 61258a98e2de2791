import type { Criteria, Selector } from '../policy/ruleset.js';
import type { Thread } from '../thread/thread.js';

type Anchor = NonNullable<Selector['anchor']>;

interface Entry<Item> {
  item: Item;
  position: number;
  selectors: readonly Selector[];
}

interface PrefixNode<Item> {
  entries: Entry<Item>[];
  children: Map<number, PrefixNode<Item>>;
}

const newNode = <Item>(): PrefixNode<Item> => ({ entries: [], children: new Map() });

/** A connection type is shared by many threads; a longer prefix by fewer. */
const sharpness = ({ field, prefixes }: Anchor) =>
  field === 'connectionType' ? 0 : prefixes.reduce((least, prefix) => Math.min(least, prefix.length), Infinity);

function sharpestAnchor(selectors: readonly Selector[]): Anchor | undefined {
  const anchors = selectors.flatMap(({ anchor }) => (anchor ? [anchor] : []));
  return anchors.sort((a, b) => sharpness(b) - sharpness(a))[0];
}

/** Finds the statements whose selectors match a thread, trying only those filed under a prefix of one of its names. */
export class SelectorIndex<Item> {
  private readonly unanchored: Entry<Item>[] = [];
  private readonly trees = new Map<Anchor['field'], PrefixNode<Item>>();

  constructor(items: readonly Item[], criteriaOf: (item: Item) => Criteria) {
    items.forEach((item, position) => {
      const entry = { item, position, selectors: criteriaOf(item).selectors };
      const anchor = sharpestAnchor(entry.selectors);
      if (anchor) for (const prefix of anchor.prefixes) this.nodeFor(anchor.field, prefix).entries.push(entry);
      else this.unanchored.push(entry);
    });
  }

  /** In the order in which they were given. */
  matching(thread: Thread): Item[] {
    const found: Entry<Item>[] = [];
    const consider = (entries: Entry<Item>[]) => {
      for (const entry of entries) if (entry.selectors.every((selector) => selector.matches(thread))) found.push(entry);
    };
    consider(this.unanchored);
    for (const [field, tree] of this.trees) {
      const value = thread[field]?.toUpperCase() ?? '';
      let node: PrefixNode<Item> | undefined = tree;
      for (let i = 0; i < value.length && (node = node.children.get(value.charCodeAt(i))); i++) consider(node.entries);
    }
    found.sort((a, b) => a.position - b.position);
    // PLAN(H%,HR%) is met twice on the way down.
    return found.filter((entry, i) => entry !== found[i - 1]).map(({ item }) => item);
  }

  private nodeFor(field: Anchor['field'], prefix: string): PrefixNode<Item> {
    let node = this.trees.get(field) ?? newNode<Item>();
    this.trees.set(field, node);
    for (let i = 0; i < prefix.length; i++) {
      const child = node.children.get(prefix.charCodeAt(i)) ?? newNode<Item>();
      node.children.set(prefix.charCodeAt(i), child);
      node = child;
    }
    return node;
  }
}
