import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import t from 'tap';
import { parseSnapshotJson, PIECE_BYTES } from '../../src/sources/snapshot-json.js';

/** Text long enough that a cut is sought right after it. */
const FILL = 'x'.repeat(PIECE_BYTES);

const outcomeOf = async (parse) => {
  try {
    return { value: await parse() };
  } catch (error) {
    return { error: error.message };
  }
};

async function agrees(text) {
  const bytes = Buffer.from(text);
  const [got, wanted] = [
    await outcomeOf(() => parseSnapshotJson(bytes)),
    await outcomeOf(() => JSON.parse(bytes.toString())),
  ];
  return isDeepStrictEqual(got, wanted);
}

/** The longest text that JSON.parse was handed. */
async function longestParsed(t, text) {
  const calls = t.capture(JSON, 'parse', JSON.parse);
  await parseSnapshotJson(Buffer.from(text));
  const lengths = calls().map(({ args }) => args[0].length);
  calls.restore();
  return Math.max(...lengths);
}

const manyThreads = Array.from({ length: 40_000 }, (_, token) => ({
  token,
  correlation: 'é},{"token":',
  locks: [{ table: 'A' }, { table: 'B' }],
}));

t.test('a large snapshot is parsed in pieces, however it is laid out, and other work goes on meanwhile', async (t) => {
  const snapshot = { results: [{ id: 'a' }], threads: manyThreads, ssid: 'DB2A' };
  const compact = JSON.stringify(snapshot);
  const layouts = {
    compact,
    spaced: compact.replaceAll('}]},{', '}]}, {'),
    indented: JSON.stringify(snapshot, null, 2),
  };
  for (const [layout, text] of Object.entries(layouts)) {
    let hadTurn = false;
    setImmediate(() => (hadTurn = true));
    t.ok((await agrees(text)) && hadTurn, layout);
    t.ok((await longestParsed(t, text)) < 2 * PIECE_BYTES, `${layout}: in pieces`);
  }
});

t.test('a wrong guess at where a thread starts changes nothing', async (t) => {
  const big = `{"token":1,"plan":"${FILL}"}`;
  const texts = {
    'a thread inside a thread': `{"threads":[{"token":1,"plan":"${FILL}","more":[{"token":2},{"token":3}]},{"token":4}]}`,
    'like objects in a later list': `{"threads":[${big}],"results":[{"token":2},{"token":3}]}`,
    'threads inside something else': `{"a":{"threads":[${big},${big},{"token":2}]},"threads":[{"token":3}]}`,
    'threads given twice': `{"threads":[${big},${big},{"token":2}],"threads":[{"token":3}]}`,
    'a list of snapshots': `[{"threads":[${big},${big},{"token":2}]}]`,
    'a missing comma': `{"threads":[${big}{"token":2}]}`,
    'a number with no comma after it': `{"threads":[${big},5{"token":2}]}`,
    'two commas': `{"threads":[${big},,{"token":2}]}`,
    'text after the end': `{"threads":[${big},{"token":2}]}]`,
    'no end': `{"threads":[${big},{"token":2}`,
  };
  for (const [name, text] of Object.entries(texts)) t.ok(await agrees(text), name);
});

t.test('whatever is done to the text, the value or the error is that of JSON.parse', async (t) => {
  const parts = ['{', '"threads"', ':', '['];
  for (let token = 1; token <= 3; token++) parts.push('{"token"', `:${token},"plan":`, '"', FILL, 'ü"', '}', ',');
  parts.push('{"token"', ':4}', ']', ',"ssid":"A"', '}');
  const scraps = fc.constantFrom('', ' ', ',', '"', '\\', '[', ']', '{', '}', '0', '{"token"', '],"threads":[', '{},');
  const edits = fc.array(fc.tuple(fc.nat(parts.length - 1), scraps, fc.boolean()), { maxLength: 3 });
  const property = fc.asyncProperty(edits, (chosen) => {
    const edited = [...parts];
    for (const [index, scrap, keep] of chosen) edited[index] = scrap + (keep ? edited[index] : '');
    return agrees(edited.join(''));
  });
  await t.resolves(fc.assert(property, { seed: 20261221, numRuns: 1500 }));
});
