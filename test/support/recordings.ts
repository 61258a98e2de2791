import { join } from 'node:path';
import { readRecordings } from '../../src/sources/recording/read.js';
import { folderWith } from './program.js';

/** Everything in these files, with the warnings that they drew. */
export async function readAll(paths, options = {}) {
  const snapshots = [];
  const warnings = [];
  for await (const snapshot of readRecordings(paths, {
    timezone: 'UTC',
    warn: (text) => warnings.push(text),
    ...options,
  })) {
    snapshots.push(snapshot);
  }
  return { snapshots, warnings };
}

/** Reads `content` as a file named `rec`: its format has to be found from what is in it. */
export const readContent = (t, content, options = {}) =>
  readAll([join(folderWith(t, { rec: content }), 'rec')], options);
