import t from 'tap';
import { everyField, getterOf, reduceFields } from '../../src/thread/field-access.js';
import { FIELD_NAMES } from '../../src/thread/fields.js';

t.test('each getter reads its own field', async (t) => {
  const thread = Object.fromEntries(FIELD_NAMES.map((name) => [name, name]));
  t.strictSame(
    FIELD_NAMES.map((name) => getterOf(name)(thread)),
    FIELD_NAMES,
  );
});

t.test("nothing but a field's name is compiled", async (t) => {
  const text = 'cpu; process.exit()';
  for (const build of [() => getterOf(text), () => everyField([text]), () => reduceFields([text], Math.max)]) {
    t.throws(build, /is not a field/);
  }
});
