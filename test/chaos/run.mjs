import { Command, Option } from 'commander';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { wholeNumber } from '../../dist/cli/options.js';
import { Arena, LAYOUTS, LEASE_MS } from './arena.mjs';
import { BREAKS, brokenProgram, PROGRAM } from './breaks.mjs';
import { inflict, scheduleOf } from './faults.mjs';
import { judge, shortfallsOf } from './judge.mjs';
import { Stall, until } from './moments.mjs';

const EXAMPLES = 3;
const PROMISED_LEASES = 3;

const options = new Command('npm run chaos --')
  .description('drive real daemons through faults, and check that nothing was lost or done without a record')
  .option('--seed <n>', 'decides the faults, their order and their victims', wholeNumber(0, 2 ** 31 - 1), 1)
  .option('--faults <n>', 'how many, shared between the stores', wholeNumber(2, 100_000), 224)
  .addOption(new Option('--store <kind>', 'only this store').choices(Object.keys(LAYOUTS)))
  .addOption(new Option('--break <guard>', 'take a guard out, to see the run fail').choices(Object.keys(BREAKS)))
  .option('--json', 'print the result as JSON')
  .exitOverride(({ exitCode }) => process.exit(exitCode && 2))
  .parse()
  .opts();

async function play(arena, count) {
  const began = performance.now();
  const note = (words) => console.error(`${((performance.now() - began) / 1000).toFixed(1)} s ${arena.kind}: ${words}`);
  const attempt = (phase) =>
    phase().catch((error) => {
      if (!(error instanceof Stall)) throw error;
      arena.surprises.push(error.message);
    });
  try {
    await attempt(async () => {
      await arena.start();
      for (const [index, fault] of scheduleOf(arena.kind, count, arena.random).entries()) {
        note(`${index + 1}/${count} ${fault.name}`);
        await inflict(arena, fault);
      }
      note('letting it settle');
      await until('enough to happen', async () => {
        await arena.recovery();
        return !shortfallsOf(await arena.evidence(), count).length;
      });
      await arena.settle();
    });
    await arena.halt();
    const evidence = await arena.evidence();
    writeFileSync(join(arena.folder, 'evidence.json'), JSON.stringify(evidence));
    return { store: arena.kind, ...judge(evidence, count) };
  } finally {
    await arena.close();
  }
}

function print({ ok, seed, seconds, results }) {
  const line = (label, cells) => console.log(label.padEnd(48) + cells.map((it) => String(it).padStart(10)).join(''));
  const table = (part, cellOf) => {
    const rowOf = (label) => results.map((result) => cellOf(result[part][label]));
    for (const label of Object.keys(results[0][part])) line(label, rowOf(label));
    console.log();
  };
  const stores = results.map(({ store }) => store);
  line('', stores);
  table('figures', (count) => count);
  table('violations', (findings) => findings.length);

  const takeovers = results.flatMap((result) => result.takeovers);
  for (const how of new Set(takeovers.map((it) => it.how))) {
    const spans = takeovers.flatMap((it) => (it.how === how ? it.leases : []));
    const range = `${Math.min(...spans).toFixed(2)} to ${Math.max(...spans).toFixed(2)}`;
    const late = spans.filter((span) => span > PROMISED_LEASES).length;
    const count = `${spans.length} measured, ${late} over ${PROMISED_LEASES}`;
    console.log(`A ${how} replica was replaced in ${range} lease periods of ${LEASE_MS / 1000} s (${count}).`);
  }
  for (const { store, violations } of results) {
    for (const [name, findings] of Object.entries(violations)) {
      for (const finding of findings.slice(0, EXAMPLES)) console.log(`${store}: ${name}: ${finding}`);
    }
  }
  console.log(`${ok ? 'PASSED' : 'FAILED'}: seed ${seed}, ${seconds} s`);
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const folder = mkdtempSync(join(tmpdir(), 'threadwarden-chaos-'));
const program = options.break ? brokenProgram(BREAKS[options.break], folder) : PROGRAM;
const kinds = options.store ? [options.store] : Object.keys(LAYOUTS);
const { seed } = options;
const results = await Promise.all(
  kinds.map((kind) => play(new Arena(kind, { seed, folder, program }), Math.ceil(options.faults / kinds.length))),
);
const ok = results.every(({ violations }) => Object.values(violations).every((findings) => !findings.length));
const report = { ok, seed, seconds: Math.round(performance.now() / 1000), results };
if (options.json) console.log(JSON.stringify(report));
else print(report);
if (ok || options.break) rmSync(folder, { recursive: true });
else console.error(`The daemons' logs and the evidence are in ${folder}`);
process.exitCode = ok ? 0 : 1;
