import { appendFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { atMost, figure, insist, MB, median, timed } from './measure.js';
import { folderWith, MAIN, startNode } from './program.js';
import { policiesOf, policyText, THREADS, Workload } from './workload.js';

const WAKEUPS = 60;
const RUNS = 3;

export async function replay() {
  const folder = folderWith({ 'bench.rules': policyText(policiesOf()) });
  const file = join(folder, 'recording.jsonl');
  const workload = new Workload();
  for (let wakeup = 0; wakeup < WAKEUPS; wakeup++) appendFileSync(file, `${workload.nextLine()}\n`);

  const run = (...args) => timed(() => startNode([...args, file], folder).ended);
  const [parsing, replaying] = [[], []];
  for (let i = 0; i < RUNS; i++) {
    const parsed = await run(fileURLToPath(new URL('parse-only.js', import.meta.url)));
    insist(Number(parsed.value.stdout) === WAKEUPS * THREADS, 'every thread is parsed');
    const replayed = await run(MAIN, 'replay', '--policy', 'bench.rules', '--json');
    insist(replayed.value.code === 0 && replayed.value.stdout.includes('"Cancel"'), 'the replay cancels threads');
    parsing.push(parsed.ms / 1000);
    replaying.push(replayed.ms / 1000);
  }
  return [
    figure(`a recording of ${WAKEUPS} wakeups`, statSync(file).size / MB, 'MB'),
    figure('parsing alone', median(parsing), 's'),
    figure('replay --json', median(replaying), 's'),
    figure('replay against parsing (the aim is 1.25)', median(replaying) / median(parsing), 'x', atMost(2)),
  ];
}
