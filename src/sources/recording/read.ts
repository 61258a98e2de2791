import type { Snapshot } from '../../thread/thread.js';
import { textOf } from './bytes.js';
import { findRecordings } from './files.js';
import { readJson } from './json.js';
import type { Reading, RecordingOptions } from './options.js';

export type { RecordingOptions } from './options.js';

export async function* readRecordings(paths: string[], options: RecordingOptions = {}): AsyncIterable<Snapshot> {
  for (const { name, open } of await findRecordings(paths)) {
    const reading: Reading = {
      file: name,
      options: { ...options, at: undefined },
      warn: (_, message) => options.warn?.(message),
    };
    for await (const { snapshot } of readJson(await textOf(open(), reading), reading, true)) yield snapshot;
  }
}
