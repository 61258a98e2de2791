import fc from 'fast-check';
import t from 'tap';
import { compileMask } from '../../src/text/mask.js';

t.test('a mask matches exactly what the same regular expression does', async (t) => {
  const text = (...letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 7 });
  const agrees = fc.property(text('a', 'b', '😀', '%', '_'), text('a', 'b', '😀'), (mask, value) => {
    const expression = new RegExp(`^${mask.replaceAll('%', '.*').replaceAll('_', '.')}$`, 'u');
    return compileMask(mask)(value) === expression.test(value);
  });
  t.doesNotThrow(() => fc.assert(agrees, { seed: 1, numRuns: 20_000 }));
});

t.test('a mask that would make a regular expression backtrack gets its answer', async (t) => {
  t.equal(compileMask(`${'%a'.repeat(60)}%b%`)('a'.repeat(100_000)), false);
});
