import type { Command } from 'commander';
import { print } from './output.js';
import { recordingOptionsOf, withRecordingOptions, type RecordingFlags } from './recording-options.js';

export function importCommand(program: Command): void {
  withRecordingOptions(program.command('import'))
    .description('turn recordings in any format into canonical JSON Lines')
    .argument(
      '<file...>',
      'JSON, CSV, a listing, an SMF dump or saved -DISPLAY THREAD output, gzipped or not; a folder; or - for standard input',
    )
    .action(async (files: string[], flags: RecordingFlags) => {
      const { readRecordings } = await import('../sources/recording/read.js');
      const { inFieldOrder, snapshotToJson } = await import('../thread/parse/read-snapshot.js');
      for await (const snapshot of readRecordings(files, recordingOptionsOf(flags))) {
        await print(snapshotToJson({ ...snapshot, threads: snapshot.threads.map(inFieldOrder) }));
      }
    });
}
