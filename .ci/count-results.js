// usage: count-results.js FOLDER [FAILED_CHECK...]
// Adds up the runs of tap whose output is in FOLDER. Anything but a pass fails: a skip too, and a run that was cut short.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';

const FAILURE = /^( *)not ok .*\n(?:\1 {2}.*\n)*/gm;
const SKIP = /^ *ok .* # (SKIP|TODO)\b.*$/gm;
const MOST_LINES = 60;

const shortened = (line) => line.slice(0, 2000);

function countsOf(tap) {
  const summary = /^# \{ total: .*\}$/m.exec(tap)?.[0];
  const count = (name) => Number(new RegExp(`${name}: (\\d+)`).exec(summary ?? '')?.[1] ?? 0);
  // tap's totals leave out a file that was killed between its assertions.
  const failedFiles = tap.match(/^not ok /gm)?.length ?? 0;
  return {
    passed: count('pass'),
    failed: Math.max(count('fail'), failedFiles, count('pass') ? 0 : 1),
    skipped: count('skip') + count('todo'),
  };
}

const [folder, ...failedChecks] = process.argv.slice(2);
const total = { passed: 0, failed: 0, skipped: 0 };

for (const file of readdirSync(folder).filter((name) => name.endsWith('.tap'))) {
  const tap = readFileSync(join(folder, file), 'utf8');
  const counts = countsOf(tap);
  for (const key in total) total[key] += counts[key];
  console.log(
    `\nThe ${basename(file, '.tap')} run: pass ${counts.passed}, fail ${counts.failed}, skip ${counts.skipped}`,
  );
  const faults = [FAILURE, SKIP].flatMap((pattern) => tap.match(pattern) ?? []);
  for (const fault of faults) console.log(fault.split('\n').slice(0, MOST_LINES).map(shortened).join('\n'));
  if (!counts.passed) console.log(tap.split('\n').slice(-MOST_LINES).join('\n'));
}

const { passed, failed, skipped } = total;
if (failedChecks.length) console.log(`\nFailed checks: ${failedChecks.join(', ')}`);
if (skipped) console.log('\nNo test may be skipped here.');
console.log(`\n${passed} passed, ${failed} failed${skipped ? `, ${skipped} skipped` : ''}`);
process.exitCode = !passed || failed || skipped || failedChecks.length ? 1 : 0;
