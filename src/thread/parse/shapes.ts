/** An object with no values yet, for each series of keys met so far. */
interface Shape {
  longer: Map<string, Shape>;
  blank?: Record<string, unknown>;
}

const MAX_SHAPES = 20_000;
const shapes: Shape = { longer: new Map() };
let shapeCount = 0;

/**
 * An object with these keys, which must be the program's own, and these values. Copying a blank one is several times
 * faster than Object.fromEntries, and adding dozens of keys one by one would leave a hash table, which is slow to read
 * and five times the size.
 */
export function objectWith<Key extends string>(
  keys: readonly Key[],
  values: readonly unknown[],
): Partial<Record<Key, unknown>> {
  if (shapeCount > MAX_SHAPES) [shapes.longer, shapeCount] = [new Map<string, Shape>(), 0];
  let shape = shapes;
  for (const key of keys) {
    let longer = shape.longer.get(key);
    if (!longer) {
      shape.longer.set(key, (longer = { longer: new Map() }));
      shapeCount++;
    }
    shape = longer;
  }
  const object = { ...(shape.blank ??= Object.fromEntries(keys.map((key) => [key, null]))) };
  keys.forEach((key, index) => (object[key] = values[index]));
  return object as Partial<Record<Key, unknown>>;
}
