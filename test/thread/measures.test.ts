import t from 'tap';
import { isCanonicalThread } from '../../src/thread/parse/canonical-thread.js';
import { fieldsOfKind } from '../../src/thread/fields.js';
import { amountOf } from '../../src/thread/amounts.js';
import { MEASURES } from '../../src/thread/measures.js';

const NUMBERS = fieldsOfKind('time', 'count', 'level', 'duration');

t.test('each measure adds up the fields that its row names, and no other', async (t) => {
  for (const [name, measure] of Object.entries(MEASURES)) {
    const { fields, total, ziip } = measure;
    const counted = (addZiip) => NUMBERS.filter((field) => amountOf(measure, { [field]: 7 }, addZiip) === 7).sort();
    t.strictSame(counted(false), [...fields, total].filter(Boolean).sort(), name);
    t.strictSame(counted(true), [...fields, total, ziip].filter(Boolean).sort(), `${name} with zIIP time`);
    const all = Object.fromEntries(fields.map((field, index) => [field, 2 ** index]));
    t.equal(amountOf(measure, all), fields.length ? 2 ** fields.length - 1 : undefined);
    t.equal(amountOf(measure, {}, true), undefined);
  }
  t.equal(amountOf(MEASURES.SQL, { sql: 0, selects: 5 }), 0, 'a total stands for its parts');
});

t.test('the quick check knows every field that holds seconds', async (t) => {
  const times = fieldsOfKind('time', 'duration');
  const passing = (value) => times.filter((field) => isCanonicalThread({ token: 1, [field]: value }));
  t.strictSame(passing(0.5), times);
  t.strictSame([-1, NaN, Infinity, '5', null, undefined].flatMap(passing), []);
});
