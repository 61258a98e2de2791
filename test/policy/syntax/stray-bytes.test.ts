import iconv from 'iconv-lite';
import t from 'tap';
import { compilePolicy } from '../../../src/policy/compile.js';

const bytes = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const spares = ({ ruleset }, workstation) => ruleset.excludes[0].selectors[0].matches({ token: 1, workstation });

t.test('a stray byte in a UTF-8 file voids no EXCLUDE, and its line is named', async (t) => {
  for (const name of ['Büro-1', 'Łódź', 'Склад', '東', 'Oś']) {
    const exclude = `EXCLUDE PID(X) WORKSTATION(${name})`;
    for (const [file, line, content] of [
      ['a.rules', 2, bytes(`${exclude}\r\n* ge`, [0xe4], 'ndert\r\n')],
      ['a.rules', 1, bytes(`\uFEFF${exclude} /* `, [0xe4], ' */')],
      ['a.yaml', 1, bytes('# ', [0xe4], `\n- exclude: { policy_id: X, workstation: ${name} }\n`)],
    ]) {
      const compiled = compilePolicy(content, file);
      t.ok(spares(compiled, name), `${name} in ${file}`);
      t.match(compiled.diagnostics, [{ severity: 'warning', line, message: /Windows-1252; save it as UTF-8/ }]);
      t.ok(spares(compilePolicy(compiled.ruleset.text, file), name), 'as the store keeps it');
    }
  }
  t.ok(spares(compilePolicy(bytes('EXCLUDE PID(X) WORKSTATION(ü', [0xe4], ')'), 'a.rules'), 'üä'), 'side by side');
});

t.test('Windows-1252 text is not taken for UTF-8 by chance', async (t) => {
  const compiled = compilePolicy(iconv.encode('EXCLUDE PID(X) WORKSTATION(„Gruß“)', 'windows-1252'), 'a.rules');
  t.ok(spares(compiled, '„Gruß“'));
  t.strictSame(compiled.diagnostics, []);
});
