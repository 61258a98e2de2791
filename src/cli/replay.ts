import { Option, type Command } from 'commander';
import type { Decision } from '../engine/index.js';
import type { Mode } from '../policy/ruleset.js';
import { printable } from '../text/format.js';
import { InputError } from '../text/input-error.js';
import type { Snapshot } from '../thread/thread.js';
import type { Backtest } from '../workbench/replay/backtest.js';
import type { DecisionCounts } from '../workbench/replay/document.js';
import { ProgressBar } from '../workbench/replay/progress.js';
import { print } from './output.js';
import { recordingOptionsOf, withRecordingOptions, type RecordingFlags } from './recording-options.js';

export interface ModeFlag {
  mode?: 'warn' | 'cancel';
}

interface ReplayFlags extends RecordingFlags, ModeFlag {
  policy: string;
  against?: string;
  whatIf?: boolean;
  json?: boolean;
  summary?: boolean;
  summaryJson?: boolean;
  format?: 'text' | 'html';
}

export const modeOption = () => new Option('--mode <mode>', "beats the policy's MODE").choices(['warn', 'cancel']);

export const modeOf = ({ mode }: ModeFlag) => mode?.toUpperCase() as Mode | undefined;

export function checkOneReader(paths: (string | undefined)[]): void {
  if (paths.filter((path) => path === '-').length > 1) throw new InputError('standard input (-) can be read only once');
}

type Printer = (snapshot: Snapshot, decisions: Decision[]) => string;

async function printerOf(flags: ReplayFlags, backtest: Backtest): Promise<Printer | undefined> {
  if (flags.summary ?? flags.summaryJson ?? flags.format === 'html') return undefined;
  if (!flags.json) {
    const { wakeupReport } = await import('../workbench/replay/report.js');
    const { timezone } = backtest.ruleset.monitor;
    return (snapshot, decisions) => wakeupReport(snapshot, decisions, timezone, (it) => backtest.waitOf(it));
  }
  const { replayedRowOf } = await import('../store/audit/row.js');
  return (_, decisions) => decisions.map((it) => JSON.stringify(replayedRowOf(it))).join('\n');
}

async function printSummary(flags: ReplayFlags, fresh: Backtest, old: Backtest | undefined): Promise<void> {
  const { compare } = await import('../workbench/replay/comparison.js');
  const { comparisonReport, summaryReport, summaryToJson } = await import('../workbench/replay/report.js');
  const summary = fresh.summary();
  const comparison = old && compare(old, fresh);
  if (flags.summaryJson) return print(summaryToJson(summary, comparison));
  if (flags.json) {
    for (const gap of summary.gaps) console.error(printable(`warning: ${gap}`));
    if (comparison) console.error(comparisonReport(comparison));
    return;
  }
  await print(summaryReport(summary, fresh.ruleset.monitor.timezone));
  if (comparison) await print(`\n${comparisonReport(comparison)}`);
}

async function printPage(fresh: Backtest, old: Backtest | undefined, counts: DecisionCounts): Promise<void> {
  const { compare } = await import('../workbench/replay/comparison.js');
  const { backtestDocument } = await import('../workbench/replay/document.js');
  const { htmlOf } = await import('../report/html.js');
  await print(htmlOf(backtestDocument(fresh, counts, old && compare(old, fresh))));
}

async function runReplay(paths: string[], flags: ReplayFlags): Promise<void> {
  const { loadPolicy } = await import('./policy-file.js');
  const { readRecordings } = await import('../sources/recording/read.js');
  const { Backtest } = await import('../workbench/replay/backtest.js');
  checkOneReader([flags.policy, flags.against, ...paths]);
  const { json, whatIf, against } = flags;
  const options = { mode: modeOf(flags), whatIf, skipHits: json && !whatIf && against === undefined };
  const fresh = new Backtest(await loadPolicy(flags.policy, flags.encoding), options);
  const old = against === undefined ? undefined : new Backtest(await loadPolicy(against, flags.encoding), options);
  const printer = await printerOf(flags, fresh);
  const page = flags.format === 'html' ? await import('../workbench/replay/document.js') : undefined;
  const counts = page && new page.DecisionCounts();

  const bar = new ProgressBar(process.stderr);
  const reading = bar.following(recordingOptionsOf(flags, fresh.ruleset.monitor.timezone));
  try {
    for await (const snapshot of readRecordings(paths, reading)) {
      old?.wakeUp(snapshot);
      const decisions = fresh.wakeUp(snapshot);
      counts?.add(decisions);
      if (!printer || !decisions.length) continue;
      if (process.stdout.isTTY) bar.clear();
      await print(printer(snapshot, decisions));
    }
  } finally {
    bar.clear();
  }
  await (counts ? printPage(fresh, old, counts) : printSummary(flags, fresh, old));
}

export function replay(program: Command): void {
  const summary = new Option('--summary', 'leave out the decisions, and print only the summary');
  const summaryJson = new Option('--summary-json', 'print only the summary, as one JSON object');
  const format = new Option('--format <format>', 'html prints the summary as one page, for a change ticket');
  const command = program
    .command('replay')
    .description('show every decision that a policy makes on a recording')
    .argument('<recording...>', 'files or folders, in order of time; - reads standard input')
    .requiredOption('--policy <file>', 'the rules')
    .addOption(modeOption())
    .option('--what-if', 'a terminated thread stays gone; shows what each thread went on to use')
    .option('--against <file>', 'older rules: shows who is newly hit and who is newly spared')
    .option('--json', 'print one THREAD_AUDIT row a line, and nothing else')
    .addOption(format.choices(['text', 'html']).conflicts(['json', 'summaryJson']))
    .addOption(summary.conflicts(['json', 'summaryJson']))
    .addOption(summaryJson.conflicts('json'));
  withRecordingOptions(command).action(runReplay);
}
