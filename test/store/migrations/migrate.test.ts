import { hash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { COLUMN_NAMES, columnOf, NEVER_NULL } from '../../../src/store/audit/columns.js';
import { HASHED_COLUMNS } from '../../../src/store/audit/hashed-columns.js';
import { INDEXED, indexKey } from '../../../src/store/audit/search.js';
import { MIGRATIONS } from '../../../src/store/migrations/migrate.js';
import { ROOT } from '../../support/program.js';
import { onBothDatabases, run } from '../stores.js';

const migrations = await Promise.all(MIGRATIONS.map((load) => load()));
const hashOf = (value) => hash('sha256', JSON.stringify(value));

/** Add a migration's hashes when it is released. Never change one that is here. */
const RELEASED = [
  {
    sqlite: '4d7f8c686b9a7e98f098869baa189bd4895a08460c70c96607950e372d2e74fa',
    postgres: 'df9485feb9a7fdcc7da8aaafc8d4257f02fe452336f0713208f3e3ae64705f9a',
  },
];

t.test('a released migration keeps the SQL that it ran as', async (t) => {
  const hashes = migrations.map(({ sqlite, postgres }) => ({ sqlite: hashOf(sqlite), postgres: hashOf(postgres) }));
  t.strictSame(hashes.slice(0, RELEASED.length), RELEASED);
});

t.test('every numbered file is a migration, in the order of its number', async (t) => {
  const files = readdirSync(join(ROOT, 'src/store/migrations'))
    .filter((name) => /^\d/.test(name))
    .sort();
  t.strictSame(
    files.map((name) => parseInt(name)),
    migrations.map((_, index) => index + 1),
  );
  for (const [index, name] of files.entries()) {
    const { sqlite, postgres } = await import(`../../../src/store/migrations/${name.replace(/ts$/, 'js')}`);
    t.strictSame([migrations[index].sqlite, migrations[index].postgres], [sqlite, postgres], name);
  }
});

t.test('rows are hashed by the columns of format 1, in their order', async (t) => {
  t.equal(hashOf(HASHED_COLUMNS.slice(0, 85)), '84711e44908d51d2ebfb71422ee6f3620bcc8ae567c25511f80a53b563935eb4');
  t.strictSame(
    HASHED_COLUMNS.filter((column) => !COLUMN_NAMES.includes(column)),
    [],
    'and each is still a column',
  );
});

const DIALECTS = {
  sqlite: {
    types: { text: 'text', count: 'integer', seconds: 'real', number: 'real', id: 'integer' },
    columns: `select name, lower(type) as type, "notnull" or pk as required from pragma_table_info('thread_audit')`,
  },
  postgres: {
    types: {
      text: 'text collate C',
      count: 'numeric',
      seconds: 'double precision',
      number: 'double precision',
      id: 'bigint',
    },
    columns: `select column_name as name, data_type || coalesce(' collate ' || collation_name, '') as type,
      is_nullable = 'NO' as required from information_schema.columns where table_name = 'thread_audit'`,
  },
};
const CHAIN_LINK = ['chain_position', 'previous_id', 'previous_hash'];

await onBothDatabases(t, (t, { fresh }) => {
  t.test('the migrations make the audit columns and indexes that the code expects', async (t) => {
    const store = await fresh(t);
    const { kind } = store.database;
    const { types, columns } = DIALECTS[kind];
    const migrated = (await run(store, columns))
      .filter(({ name }) => !CHAIN_LINK.includes(name))
      .map(({ name, type, required }) => `${name} ${type} ${Boolean(required)}`);
    const expected = COLUMN_NAMES.map(
      (name) => `${name} ${types[name === 'id' ? 'id' : columnOf(name).kind]} ${NEVER_NULL.includes(name)}`,
    );
    t.strictSame(migrated.sort(), expected.sort(), 'a change to COLUMNS needs a migration');
    const statements = migrations.flatMap((migration) => migration[kind]).join();
    for (const column of INDEXED) t.match(statements, `on thread_audit (${indexKey(column)}, action_timestamp, id)`);
  });
});
