import type { Command } from 'commander';
import { print } from './output.js';
import { recordingOptionsOf, withRecordingOptions, type RecordingFlags } from './recording-options.js';

interface Flags extends RecordingFlags {
  policy: string;
  json?: boolean;
}

async function runReplay(paths: string[], flags: Flags): Promise<void> {
  const { loadPolicy } = await import('./policy-file.js');
  const { readRecordings } = await import('../sources/recording/read.js');
  const { rowOf } = await import('../store/row.js');
  const { Rehearsal } = await import('../workbench/rehearsal.js');
  const { describeDecision } = await import('../engine/describe-decision.js');
  const ruleset = await loadPolicy(flags.policy);
  const rehearsal = new Rehearsal(ruleset);
  for await (const snapshot of readRecordings(paths, recordingOptionsOf(flags, ruleset.monitor.timezone))) {
    const lines = rehearsal.wakeUp(snapshot).map((decision) => {
      if (!flags.json) return `${new Date(decision.at).toISOString()} ${describeDecision(decision)}`;
      return JSON.stringify(decision.audited ? rowOf(decision) : { ...rowOf(decision), audited: false });
    });
    if (lines.length) await print(lines.join('\n'));
  }
}

export function replay(program: Command): void {
  withRecordingOptions(program.command('replay'))
    .description('show every decision that a policy makes on a recording')
    .argument('<recording...>', 'files or folders, in order of time; - reads standard input')
    .requiredOption('--policy <file>', 'the rules')
    .option('--json', 'print one THREAD_AUDIT row a line, and nothing else')
    .action(runReplay);
}
