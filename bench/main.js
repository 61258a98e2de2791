import { availableParallelism, cpus, loadavg, totalmem } from 'node:os';
import { isolated, shown } from './measure.js';

/** Each row is the export of that name in its module. */
const ROWS = {
  engine: ['engine.js', '20,000 threads, 1,000 policies'],
  broad: ['engine.js', '20,000 threads, 100 policies that select every thread'],
  ratios: ['engine.js', '20,000 threads, with a ratio on every policy and MAX_THREADS on every thread'],
  scale: ['engine.js', 'ten times the threads, and ten times the policies'],
  replay: ['replay.js', 'the whole command against a process that only parses the file'],
  db2luw: ['db2luw.js', 'turning the rows of 10,000 Db2 connections into a snapshot'],
  smf: ['smf.js', '100,000 SMF type 101 records against the same threads in JSON Lines'],
  push: ['daemon.js', 'the daemon on SQLite, with that workload pushed every second'],
  history: ['daemon.js', 'that workload with samples kept for incidents, against samples: false'],
  storm: ['daemon.js', 'all 20,000 threads violate at once'],
  idle: ['daemon.js', 'the demo, with nobody looking'],
  soak: ['soak.js', '100,000 wakeups of a small, churning workload'],
  audit: ['audit.js', '1,000,000 audit rows against 10,000'],
  stall: ['limits.js', 'a refresh to 3 MiB of policies'],
  largest: ['limits.js', 'the daemon with 200,000 threads, which is the limit'],
  limits: ['limits.js', 'input at and past the other limits, under a 512 MB heap cap'],
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(ROWS);
const unknown = names.find((name) => !Object.hasOwn(ROWS, name));
if (unknown !== undefined) {
  console.error(`there is no benchmark named ${unknown}; choose from ${Object.keys(ROWS).join(', ')}`);
  process.exit(2);
}

function lineOf({ label, value, unit, target, met }) {
  const verdict = target ? `${met ? 'met   ' : 'MISSED'}  ${target}` : '';
  return `  ${label.padEnd(58)}${shown(value).padStart(10)} ${unit.padEnd(9)}${verdict}`.trimEnd();
}

const hardware = `${cpus()[0]?.model}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB`;
console.log(`${hardware}; Node ${process.version} on ${process.platform} ${process.arch}`);

const missed = [];
for (const name of names) {
  const [module, title] = ROWS[name];
  console.log(`\n${name}: ${title} (load average ${loadavg()[0].toFixed(1)})`);
  try {
    const figures = await isolated(module, name);
    console.log(figures.map(lineOf).join('\n'));
    missed.push(...figures.filter(({ met }) => met === false).map(({ label }) => `${name}: ${label}`));
  } catch (error) {
    missed.push(`${name}: ${error.message}`);
  }
}
console.log(`\n${missed.length ? ['Missed:', ...missed].join('\n  ') : 'No target was missed.'}`);
process.exitCode = missed.length ? 1 : 0;
