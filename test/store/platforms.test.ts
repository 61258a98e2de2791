import { readFileSync } from 'node:fs';
import Module from 'node:module';
import { join } from 'node:path';
import t from 'tap';
import { nodeVersionFault } from '../../src/cli/node-version.js';
import { verifyAudit } from '../../src/store/audit/verify.js';
import { openStore } from '../../src/store/open.js';
import { folderWith, ROOT } from '../support/program.js';
import { opened, pageOf, rowsOf } from './stores.js';

t.test('nothing that an install needs is tied to a platform, or to a later Node', async (t) => {
  const { packages } = JSON.parse(readFileSync(join(ROOT, 'package-lock.json'), 'utf8'));
  const needed = Object.entries(packages).filter(([, { dev, optional }]) => !dev && !optional);
  const namesOf = (wanted) => needed.filter(([, entry]) => wanted(entry)).map(([name]) => name);
  t.same(
    namesOf(({ cpu, os, hasInstallScript }) => cpu || os || hasInstallScript),
    [],
  );
  t.same(
    namesOf(({ engines }) => /^>= ?(2[1-9]|[3-9]\d)/.test(engines?.node ?? '')),
    [],
  );
});

t.test('a Node outside `engines` is refused', async (t) => {
  for (const version of ['18.20.0', '20.18.3', '21.7.0', '22.11.0']) t.match(nodeVersionFault(version), version);
  for (const version of ['20.19.0', '22.12.0', '24.0.0']) t.equal(nodeVersionFault(version), undefined);
});

t.test("without the driver, Node's own SQLite serves, or the error says what to do", async (t) => {
  const { require } = Module.prototype;
  t.teardown(() => void (Module.prototype.require = require));
  Module.prototype.require = function (name) {
    if (name === '@photostructure/sqlite') throw new Error("version `GLIBC_2.29' not found");
    return require.call(this, name);
  };
  const path = join(folderWith(t), 'store.db');
  if (!process.getBuiltinModule('node:sqlite')?.StatementSync.prototype.setReturnArrays) {
    return t.rejects(openStore(path), { name: 'InputError', message: /GLIBC_2.29.*use Node 24/ });
  }
  const store = await opened(t, path);
  await store.commit({ ssid: 'DB2A', rows: rowsOf(3, (i) => ({ thread_token: i, observed_value: 2 ** 60 })) });
  t.match((await pageOf(store, { thread_token: '2' })).rows, { length: 1, 0: { observed_value: 2 ** 60 } });
  t.match(await verifyAudit(store), { ok: true, chains: [{ rows: 3 }] });
  await t.rejects(openStore(path), /another threadwarden/);
});
