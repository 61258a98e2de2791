/** A trie of the key sequences seen so far, each with a template object to copy. */
interface KeyNode {
  children: Map<string, KeyNode>;
  template?: Record<string, unknown>;
}

const MAX_SHAPES = 20_000;
const shapes: KeyNode = { children: new Map() };
let shapeCount = 0;

/**
 * An object with these keys, which must be the program's own, and these values. Copying a template is several times
 * faster than Object.fromEntries, and adding dozens of keys one by one would leave a hash table, which is slow to read
 * and five times the size.
 */
export function objectWith<Key extends string>(
  keys: readonly Key[],
  values: readonly unknown[],
): Partial<Record<Key, unknown>> {
  if (shapeCount > MAX_SHAPES) [shapes.children, shapeCount] = [new Map<string, KeyNode>(), 0];
  let shape = shapes;
  for (const key of keys) {
    let children = shape.children.get(key);
    if (!children) {
      shape.children.set(key, (children = { children: new Map() }));
      shapeCount++;
    }
    shape = children;
  }
  const object = { ...(shape.template ??= Object.fromEntries(keys.map((key) => [key, null]))) };
  keys.forEach((key, index) => (object[key] = values[index]));
  return object as Partial<Record<Key, unknown>>;
}
