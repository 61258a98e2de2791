import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { parseConfig } from '../../src/config/config.js';
import { ruleWarnings } from '../../src/daemon/rules/rule-warnings.js';
import { closeFeeds, openConfiguredFeeds } from '../../src/daemon/subsystem/feeds.js';
import { SubsystemRules } from '../../src/engine/index.js';
import { compilePolicy } from '../../src/policy/compile.js';
import { writeStarterFolder } from '../../src/workbench/init/starter-folder.js';
import { STARTER_SOURCES } from '../../src/workbench/init/starter-sources.js';
import { folderWith, runProgram } from '../support/program.js';

t.setTimeout(300_000);

const standIn = (name) => (name === 'PG_URL' ? 'postgres://warden@127.0.0.1/shop' : `https://127.0.0.1/${name}`);

for (const [type, starter] of Object.entries(STARTER_SOURCES)) {
  t.test(`init --source ${type}: the configuration opens, and the source serves every rule`, async (t) => {
    const folder = folderWith(t);
    writeStarterFolder(folder, starter);
    const [file, text] = [join(folder, 'threadwarden.yaml'), (name) => readFileSync(join(folder, name), 'utf8')];
    const yaml = text('threadwarden.yaml');
    const env = Object.fromEntries([...yaml.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, standIn(name)]));
    t.doesNotThrow(() => parseConfig(yaml.replace(/^( {4})# /gm, '$1'), file, { env }), 'with its options on');

    const feeds = await openConfiguredFeeds(parseConfig(yaml, file, { env }), { timezone: undefined, warn: t.fail });
    t.teardown(() => closeFeeds(feeds));
    t.has(feeds, { length: 1, 0: { settings: { type } } });
    const { ruleset, diagnostics } = compilePolicy(text('policy.rules'), 'policy.rules');
    const { ssid, capabilities } = feeds[0].feed;
    t.same([diagnostics, ruleWarnings(ruleset, [new SubsystemRules(ruleset, ssid, { capabilities })])], [[], []]);
    t.equal(ruleset.monitor.mode, 'WARN');
  });
}

t.test('init --source writes tests that pass, and names the choices for a source that it does not know', async (t) => {
  const cwd = folderWith(t);
  t.match(await runProgram(['init', '--source', 'db2'], { cwd }), {
    code: /[^0]/,
    stderr: /db2luw, postgres, zosmf, push/,
  });
  t.match(await runProgram(['init', '--source', 'db2luw'], { cwd }), { code: 0, stdout: 'npm install ibm_db' });
  t.match(await runProgram(['test', '.'], { cwd }), { code: 0, stdout: /[1-9] passed/, stderr: /^$/ });
});
