import { InvalidArgumentError, Option, type Command } from 'commander';
import { ProgressBar } from '../workbench/replay/progress.js';
import type { GROUPINGS } from '../workbench/suggest/usage-sampler.js';
import { print } from './output.js';
import { recordingOptionsOf, withRecordingOptions, type RecordingFlags } from './recording-options.js';

interface SuggestFlags extends RecordingFlags {
  by: keyof typeof GROUPINGS;
  /** A percentage. */
  share: number;
  limits: string;
  zparms?: string;
}

const BY: SuggestFlags['by'][] = ['plan', 'connection-type'];

function percentage(text: string): number {
  const share = Number(/^(\d+(?:\.\d+)?)%?$/.exec(text)?.[1]);
  if (share >= 0.1 && share <= 50) return share;
  throw new InvalidArgumentError('Expected a percentage from 0.1 to 50, such as 2%.');
}

async function runSuggest(paths: string[], flags: SuggestFlags): Promise<void> {
  const { readRecordings } = await import('../sources/recording/read.js');
  const { suggest } = await import('../workbench/suggest/suggest.js');
  const { GROUPINGS, UsageSampler } = await import('../workbench/suggest/usage-sampler.js');
  const sampler = new UsageSampler(GROUPINGS[flags.by], flags.limits.replace(/\s/g, '').split(/,(?![^(]*\))/));
  const { loadZparms } = await import('./policy-file.js');
  const zparms = flags.zparms === undefined ? undefined : await loadZparms(flags.zparms);
  const bar = new ProgressBar(process.stderr);
  try {
    for await (const snapshot of readRecordings(paths, bar.following(recordingOptionsOf(flags))))
      sampler.addSnapshot(snapshot);
  } finally {
    bar.clear();
  }
  sampler.finish();
  const { text, warnings } = suggest(sampler, flags.share / 100, flags.timezone, zparms);
  for (const warning of warnings) console.error(`warning: ${warning}`);
  await print(text);
}

export function suggest(program: Command): void {
  const command = program
    .command('suggest')
    .description("write a warn-mode policy that would flag a share of a recording's threads")
    .argument('<recording...>', 'files or folders, in order of time; - reads standard input')
    .addOption(new Option('--by <grouping>', 'what gets a LIMIT of its own').choices(BY).default('plan'))
    .option('--share <percent>', 'the percentage of threads to flag', percentage, 1)
    .option('--limits <operand,...>', 'the MAX_, UOW_ or IMAX_ thresholds to set', 'MAX_CPU,MAX_GETPAGES')
    .option('--zparms <file>', 'the subsystem parameters, to warn if ACCUMACC rolls transactions together');
  withRecordingOptions(command).action(runSuggest);
}
