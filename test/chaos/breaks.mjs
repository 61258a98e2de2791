import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** Each takes one guard out of the built program: `[file, text, replacement]`. */
export const BREAKS = {
  'intent-first': [
    ['daemon/subsystem/subsystem.js', 'const history =', 'committer.enforcer = enforcer; const history ='],
    [
      'daemon/subsystem/committer.js',
      'await this.write(result.decisions);',
      'result.early = await this.enforcer.sendAll(result.orders); await this.write(result.decisions);',
    ],
    ['daemon/subsystem/enforcer.js', 'Promise.all([this.sendAll(orders),', 'Promise.all([result.early,'],
  ],
  'failure-does-not-escalate': [
    ['engine/enforce/termination.js', "if (termination.delivery !== 'done') {", 'if (false) {'],
  ],
  'stored-ladders': [['daemon/subsystem/committer.js', 'standings: differences(this.storedThreads, current),', '']],
  'same-thread': [['sources/zosmf/subsystem.js', '!isSameThread(fresh, thread) ||', '']],
  'notice-retry': [['notify/delivery-worker.js', "failure.kind === 'permanent'", 'true']],
  fence: [['daemon/subsystem/committer.js', 'fence: this.loadedFence,', '']],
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
