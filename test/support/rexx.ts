import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { folderWith, ROOT } from './program.js';

const TRAPS = 'call on error name stand_in; call on failure name stand_in; trace off\n';

/**
 * Returns a function that runs the shipped collector, unchanged, under Regina, and resolves to the lines that it
 * prints. Each of `samples` is the records that one READS call finds.
 */
export function collectorUnderRegina(t) {
  const parts = ['deploy/zos/TWIFI.rexx', 'test/support/rexx-host.rexx'].map((path) => readFileSync(join(ROOT, path)));
  const exec = join(folderWith(t, { 'twifi.rexx': TRAPS + parts.join('') }), 'twifi.rexx');
  return async (args, ...samples) => {
    const child = spawn('regina', [exec, args], { stdio: ['pipe', 'pipe', 'inherit'] });
    child.stdin.on('error', () => {});
    child.stdin.end(samples.map((records) => records.map((it) => `${it.toString('hex')}\n`).join('') + '\n').join(''));
    return (await text(child.stdout)).trimEnd().split('\n');
  };
}
