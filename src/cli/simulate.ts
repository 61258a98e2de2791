import { InvalidArgumentError, type Command } from 'commander';
import { DEFAULT_SEED, DEFAULT_THREADS, MAX_SEED, MAX_THREADS } from '../sources/simulator/limits.js';
import { wholeNumber } from './options.js';
import { print } from './output.js';

/** A Monday morning. A fixed start makes the output depend on the flags alone. */
const START = '2026-03-02T09:00:00Z';

interface SimulateFlags {
  seed: number;
  threads: number;
  wakeups: number;
  interval: number;
  ssid: string;
  start: string;
  scenario?: string;
}

export function simulate(program: Command): void {
  program
    .command('simulate')
    .description('write a recording of a simulated subsystem, the same for the same flags')
    .option('--seed <N>', 'chooses the threads', wholeNumber(0, MAX_SEED), DEFAULT_SEED)
    .option('--threads <N>', 'ordinary threads', wholeNumber(0, MAX_THREADS), DEFAULT_THREADS)
    .option('--wakeups <N>', 'snapshots to take', wholeNumber(1, 10_000_000), 10)
    .option('--interval <SECONDS>', 'time between snapshots', wholeNumber(1, 86_400), 60)
    .option('--scenario <FILE>', 'incidents and outages, in YAML')
    .option('--ssid <NAME>', 'the subsystem', subsystemName, 'DB2A')
    .option('--start <INSTANT>', 'the first snapshot, in ISO 8601 with a zone', isoInstant, START)
    .action(async ({ scenario: path, wakeups, interval, ...flags }: SimulateFlags) => {
      const { Simulator } = await import('../sources/simulator/simulator.js');
      const { readScenario } = await import('../sources/simulator/scenario.js');
      const { snapshotToJson } = await import('../thread/parse/read-snapshot.js');
      const start = Date.parse(flags.start);
      const simulator = new Simulator({
        ...flags,
        start,
        scenario: path === undefined ? {} : await readScenario(path),
      });
      for (let wakeup = 0; wakeup < wakeups; wakeup++) {
        simulator.advanceTo(start + wakeup * interval * 1000);
        if (simulator.running) await print(snapshotToJson(simulator.snapshot()));
      }
    });
}

function subsystemName(text: string): string {
  if (/^[\w@#$.-]{1,64}$/.test(text)) return text;
  throw new InvalidArgumentError('Expected up to 64 letters, digits and @ # $ _ . -');
}

function isoInstant(text: string): string {
  if (/^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/.test(text) && Date.parse(text) >= 0) return text;
  throw new InvalidArgumentError(`Expected an instant such as ${START}.`);
}
