import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Each takes one guard out of the built program: `[file, text, replacement]`. */
export const BREAKS = {
  'intent-first': [
    [
      'daemon/subsystem/subsystem.js',
      'await this.commit(step);',
      'const early = await this.deliver(step); await this.commit(step);',
    ],
    ['daemon/subsystem/subsystem.js', 'Promise.all([this.deliver(step),', 'Promise.all([early,'],
  ],
  'failure-does-not-escalate': [
    ['engine/enforce/termination.js', "if (termination.delivery !== 'done') {", 'if (false) {'],
  ],
  'stored-ladders': [['daemon/subsystem/subsystem.js', 'standings: changes,', '']],
  'same-thread': [['sources/zosmf/subsystem.js', 'if (obstacle)', 'if (false)']],
  'notice-retry': [['notify/delivery-worker.js', "failure.trouble === 'never'", 'true']],
  fence: [['daemon/subsystem/subsystem.js', 'fence: this.loadedUnder,', '']],
};

export const PROGRAM = join(ROOT, 'dist/cli/main.js');

/** Copies the built program into `folder`, patches the copy, and returns its entry point. */
export function brokenProgram(patches, folder) {
  for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  for (const [file, text, replacement] of patches) {
    const path = join(folder, 'dist', file);
    const pieces = readFileSync(path, 'utf8').split(text);
    if (pieces.length !== 2) {
      throw new Error(`the break no longer applies: dist/${file} has "${text}" ${pieces.length - 1} times, not once`);
    }
    writeFileSync(path, pieces.join(replacement));
  }
  return join(folder, 'dist/cli/main.js');
}
