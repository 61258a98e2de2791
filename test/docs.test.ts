import { copyFileSync, existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import t from 'tap';
import { parse, stringify } from 'yaml';
import { parseConfig } from '../src/config/config.js';
import { closeFeeds, openConfiguredFeeds } from '../src/daemon/subsystem/feeds.js';
import { compilePolicy } from '../src/policy/compile.js';
import { formatDiagnostic } from '../src/policy/diagnostic.js';
import { LISTING } from './support/db2-records.mjs';
import { readPage } from './support/markdown.js';
import { folderWith, ROOT } from './support/program.js';
import { makeCertificates } from './support/certificates.js';

const names = [
  ...readdirSync(ROOT),
  ...readdirSync(join(ROOT, 'docs'), { recursive: true }).map((name) => join('docs', name)),
].filter((name) => name.endsWith('.md'));
const pages = new Map(names.map((name) => [name, readPage(join(ROOT, name))]));
const examples = [...pages].flatMap(([name, page]) =>
  page.examples.map((example) => ({ ...example, place: `${name}:${example.line}` })),
);

const MINIMAL = { policy: 'policy.rules', sources: [{ type: 'push', ssid: 'DB2A' }] };

/** What a variable or a secret file might hold, going by its name. The first match counts. */
const STAND_INS = [
  [/smtp.*url/i, () => 'smtp://mail.example.com'],
  [/(pg|postgres|store|database).*url/i, () => 'postgres://warden@db.example.com/warden'],
  [/url|hook/i, () => 'https://hooks.example.com/db2'],
  [/_ip$/i, () => '192.0.2.1'],
  [/port$/i, () => '9750'],
  [/./, (name) => `stand-in-for-${name}`],
];
const standIn = (name) => STAND_INS.find(([pattern]) => pattern.test(name))[1](name);

/** Loads an example, and opens its sources, in a folder that has the files that it names. Opening connects to nothing. */
async function load(t, text, { ca, server }) {
  const folder = folderWith(t, { 'day.jsonl': '{"ssid":"DB2R","at":"2026-03-02T09:00:00Z","threads":[]}\n' });
  const inFolder = (path) => {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    return join(folder, path);
  };
  const env = Object.fromEntries([...text.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, standIn(name)]));
  const moved = text.replace(/\$\{file:([^}]+)\}/g, (_, path) => {
    writeFileSync(inFolder(path), standIn(path));
    return `\${file:${inFolder(path)}}`;
  });
  const given = parse(moved);
  const lacking = Object.entries(MINIMAL).filter(([key]) => !(key in given));
  const whole = moved + lacking.map(([key, value]) => stringify({ [key]: value })).join('');
  const config = { ...parseConfig(whole, join(folder, 'threadwarden.yaml'), { env }), resolvePath: inFolder };

  const files = {
    ca,
    ...server,
    path: join(folder, 'day.jsonl'),
    scenario: join(ROOT, 'policies/scenarios/demo.yaml'),
  };
  for (const source of config.settings.sources) {
    if (source.ifi) writeFileSync(inFolder(source.ifi.layout), LISTING);
    for (const [key, file] of Object.entries(files)) if (key in source) copyFileSync(file, inFolder(source[key]));
  }
  await closeFeeds(await openConfiguredFeeds(config, { timezone: undefined, warn: () => {} }));
}

/** As GitHub names them: a repeated heading gets -1, -2 and so on. */
function anchorsOf({ prose }) {
  const slugs = [...prose.matchAll(/^#+ +(.+)$/gm)].map(([, heading]) =>
    heading
      .replace(/\[([^\]]*)\]\([^)]*\)/g, '$1')
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier ? `${slug}-${earlier}` : slug;
  });
}

function linksOf({ prose }) {
  const links = prose
    .replace(/`[^`\n]*`/g, '')
    .matchAll(/\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)|(?:src|href)="([^"]+)"/gm);
  return [...links].map((groups) => groups.slice(1).find(Boolean)).filter((link) => !/^[a-z]+:/.test(link));
}

function resolves(link, from) {
  const [path, anchor] = link.split('#').map(decodeURIComponent);
  const target = path ? join(dirname(from), path) : from;
  if (path.startsWith('/') || target.startsWith('..') || !existsSync(join(ROOT, target))) return false;
  return anchor === undefined || !pages.has(target) || anchorsOf(pages.get(target)).includes(anchor);
}

t.test('every policy in the manual compiles', async (t) => {
  const policies = examples.filter(({ language }) => language === 'rules');
  t.ok(policies.length);
  for (const { text, place } of policies) {
    const errors = compilePolicy(text, 'example.rules').diagnostics.filter(({ severity }) => severity === 'error');
    t.strictSame(errors.map(formatDiagnostic), [], place);
  }
});

t.test('every configuration in the manual loads', async (t) => {
  const configurations = examples.filter(({ text }) => text.startsWith('# threadwarden.yaml'));
  const certificates = makeCertificates(t);
  t.ok(configurations.length);
  for (const { text, place } of configurations) await t.resolves(load(t, text, certificates), place);
});

t.test('every relative link and anchor in the manual resolves', async (t) => {
  t.ok([...pages.values()].flatMap(linksOf).length);
  for (const [name, page] of pages) {
    const broken = linksOf(page).filter((link) => !resolves(link, name));
    t.strictSame(broken, [], name);
  }
});
