import fc from 'fast-check';
import t from 'tap';
import { readPush } from '../../src/sources/push/exchange.js';
import { readSnapshot, readThread } from '../../src/thread/parse/read-snapshot.js';
import { maskStatement, MAX_STATEMENT_LENGTH, type Dialect } from '../../src/thread/statement.js';

const DIALECTS = ['postgres', 'db2', 'unknown'] as const;
const RUNS = { seed: 19, numRuns: 3000 };

t.test('literals and comments are masked, and the rest is kept on one line', async (t) => {
  const cases: [Dialect, string, string | undefined][] = [
    [
      'unknown',
      "SELECT C1 FROM T2\n WHERE N = 'O''Hara' AND K>-1.5E+3 -- why",
      'SELECT C1 FROM T2 WHERE N = ? AND K>-?',
    ],
    ['unknown', "VALUES (X'C1', GX'00C1', 0x1F, .5, TRUE, NULL, :HV1, $2)", 'VALUES (?, ?, ?, ?, ?, NULL, :HV1, $2)'],
    ['unknown', 'WHERE NAME = "SMITH" AND A = $$b$$', 'WHERE NAME = ? AND A = ?'],
    ['unknown', "A = 'C:\\' AND B = 'x'", 'A = ...'],
    ['unknown', "A$ = $$ || 'x $$ y'", 'A$ = ...'],
    ['unknown', 'A /* x /* y */ z */ B', 'A ...'],
    ['unknown', "A = q'[it's]'", 'A = ...'],
    ['unknown', 'A = ‘Smith’', 'A = ...'],
    ['unknown', 'A = \uFFFDSmith\uFFFD', 'A = ...'],
    ['unknown', "A = 'cut sho", 'A = ...'],
    ['unknown', 'A -- x\ry', 'A ...'],
    ['unknown', ' /* only this */ ', undefined],
    [
      'db2',
      `SELECT "It's", COL#1 FROM T WHERE P = 'C:\\' AND Q ¬= 2`,
      `SELECT "It's", COL#1 FROM T WHERE P = ? AND Q ¬= ?`,
    ],
    ['postgres', "SELECT E'a\\'b', $f$ it's $$ $f$, U&'d\\0061' /* x /* y */ z */, größe", 'SELECT ?, ?, ? , größe'],
    ['postgres', "SELECT 'a\\' , ' b'", 'SELECT ...'],
  ];
  for (const [dialect, sql, masked] of cases) t.equal(maskStatement(sql, dialect), masked, `${dialect}: ${sql}`);
});

t.test('a long statement is cut between tokens', async (t) => {
  const masked = maskStatement(`SELECT ${'"a b", '.repeat(100_000)}`, 'db2') ?? '';
  t.ok(masked.length <= MAX_STATEMENT_LENGTH && masked.length > MAX_STATEMENT_LENGTH - 20);
  t.match(masked, /",? \.\.\.$/);
  t.equal(maskStatement(masked, 'db2'), masked);
  t.equal(maskStatement(`A = '${'x'.repeat(100_000)}' AND B`, 'db2'), 'A = ? AND B');
});

const AWKWARD = [
  "'",
  '"',
  '\\',
  '$$',
  '$a$',
  '$',
  '--',
  '/*',
  '*/',
  '\n',
  '\r',
  ' ',
  'E',
  '`',
  '#',
  '.',
  'é',
  '&',
  'U',
];
const joined = (pieces: fc.Arbitrary<string>, maxLength: number) =>
  fc.array(pieces, { maxLength, size: 'max' }).map((all) => all.join(''));
const secret = joined(fc.constantFrom(...AWKWARD, ...Array<string>(10).fill('SECRET')), 8);
const written = (write: (text: string) => string) => secret.map(write);
const doubled = (quote: string) => (text: string) => quote + text.replaceAll(quote, quote + quote) + quote;
const escaped = (text: string) => `'${text.replace(/['\\]/g, '\\$&')}'`;
const commentText = (text: string) => text.replaceAll('*', '');
const COMMON = [
  fc.constantFrom('SELECT', 'a$b$', 'T1', '=', '(', ',', '$1', '777', '7.77e7', '-777'),
  written((text) => `-- ${text.replace(/[\r\n]/g, '')}\n`),
  written((text) => `/* ${commentText(text)} */`),
  written((text) => `/* /* */ ${commentText(text)} */`),
];
const NAME = written((text) => doubled('"')(text.replaceAll('SECRET', 'name')));
const POSTGRES = [...COMMON, NAME, written((it) => `E${escaped(it)}`), written((it) => `$q$${it}$q$`)];
const DB2 = [...COMMON, written(doubled("'")), written((it) => `G${doubled("'")(it)}`), fc.constantFrom('$$', '$a$')];

const WRITERS: [string, fc.Arbitrary<string>[], Dialect[]][] = [
  ['PostgreSQL', [...POSTGRES, written(doubled("'"))], ['postgres', 'unknown']],
  ['PostgreSQL with standard_conforming_strings off', [...POSTGRES, written(escaped)], ['postgres', 'unknown']],
  ['Db2', [...DB2, NAME], ['db2', 'unknown']],
  ['COBOL with QUOTESQL', [...DB2, written(doubled('"'))], ['unknown']],
];

for (const [name, tokens, dialects] of WRITERS) {
  t.test(`no literal or comment of ${name} survives, wherever the text is cut`, async (t) => {
    let whole = 0;
    const statements = fc.array(fc.oneof(...tokens), { maxLength: 8 });
    const property = fc.property(statements, fc.nat(200), (parts, cut) =>
      dialects.every((dialect) => {
        const sql = `${parts.join(' ')} END`;
        const [masked = '', short = ''] = [sql, sql.slice(0, cut)].map((text) => maskStatement(text, dialect));
        if (masked.endsWith('END')) whole++;
        return !/SECRET|7/.test(masked + short);
      }),
    );
    fc.assert(property, RUNS);
    t.ok(whole > RUNS.numRuns / 5, 'and many are read to their end');
  });
}

t.test('masking twice changes nothing', async (t) => {
  const text = joined(fc.constantFrom(...AWKWARD, '1', 'a', 'x', 'true', '?', '-', '/', '*', '\uFFFD', '\0', '¬'), 12);
  const property = fc.property(text, fc.constantFrom(...DIALECTS), (sql, dialect) => {
    const masked = maskStatement(sql, dialect);
    return masked === undefined || maskStatement(masked, dialect) === masked;
  });
  t.doesNotThrow(() => fc.assert(property, { ...RUNS, numRuns: 30_000 }));
});

t.test('a statement is masked by every way of reading a thread, and no complaint quotes it', async (t) => {
  const statement = "SELECT A FROM T WHERE B = 'SECRET'";
  const masked = 'SELECT A FROM T WHERE B = ?';
  t.equal(readThread({ token: 1, statement }).statement, masked);
  const complaints: string[] = [];
  const threads = [
    { token: 1, statement },
    { token: '2', STATEMENT: statement },
    { token: 3, statement: "B = 'SECRET\uFFFD'" },
    { token: 4, statement: [statement] },
    { token: 5, statement: ' ' },
  ];
  const snapshot = readSnapshot(
    { ssid: 'A', at: '2026-01-01T00:00:00Z', threads },
    { onOddValue: (it) => complaints.push(it) },
  );
  t.strictSame(
    snapshot.threads.map((thread) => thread.statement),
    [masked, masked, 'B = ...', undefined, undefined],
  );
  t.strictSame(complaints, ['thread 4: statement: is not text; taken as unknown']);
  const error = await readPush(Buffer.from(`{"threads":[{"statement":'SECRET'}]}`), undefined).catch((it) => it);
  t.match(error.message, /^the body is not JSON: Unexpected token/);
  t.notMatch(error.message, /SECRET/);
});
