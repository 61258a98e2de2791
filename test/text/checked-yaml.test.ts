import t from 'tap';
import Type from 'typebox';
import { readCheckedYaml } from '../../src/text/checked-yaml.js';

const schema = Type.Object({
  name: Type.String(),
  port: Type.Optional(Type.Integer({ maximum: 65535 })),
  mode: Type.Optional(Type.Enum(['warn', 'cancel'])),
  hooks: Type.Optional(Type.Record(Type.String(), Type.Object({ url: Type.String() }))),
  parts: Type.Optional(
    Type.Array(
      Type.Union([
        Type.Object({ type: Type.Literal('wheel'), size: Type.Number() }),
        Type.Object({ type: Type.Literal('door') }),
      ]),
    ),
  ),
});
const read = (text, expand?) => readCheckedYaml(text, 'a.yaml', schema, expand);

t.test('text stays as written, and a variable can supply a number', async (t) => {
  const { value, placeOf } = read('name: 00123\r\nport: $P\r\nhooks: { a: { url: 1e3 } }', (text) =>
    text.replace('$P', '80'),
  );
  t.strictSame(value, { name: '00123', port: 80, hooks: { a: { url: '1e3' } } });
  t.equal(placeOf(['port']), 'a.yaml:2:7');
});

t.test('every fault is reported with its line', async (t) => {
  const text =
    'nmae: x\nport: 70000\nmode: off\nparts:\n  - { type: weel }\n  - { type: wheel, size: big }\n  - { type: door, size: 1 }';
  t.throws(() => read(text), {
    message: [
      'a.yaml:1:1: error: unknown key nmae; did you mean name?',
      'a.yaml:2:7: error: port must be <= 65535',
      'a.yaml:3:7: error: mode must be one of warn, cancel',
      'a.yaml:5:5: error: parts[0].type must be one of wheel, door; did you mean wheel?',
      'a.yaml:6:26: error: parts[1].size must be a number',
      'a.yaml:7:19: error: unknown key parts[2].size',
      'a.yaml:1:1: error: the file needs name',
    ].join('\n'),
  });
  t.throws(() => read(''), { message: 'a.yaml:1:1: error: the file is empty; it must be a map of keys' });
  t.throws(() => read('name: [x'), { message: /^a.yaml:1:\d+: error/ });
  t.throws(() => read('name: *X'), { message: /put it in quotes/ });
});
