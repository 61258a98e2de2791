import { InvalidArgumentError, type Command } from 'commander';
import type { Question, ThreadDetail } from '../workbench/explain/explain.js';
import { InputError } from '../text/input-error.js';
import { ProgressBar } from '../workbench/replay/progress.js';
import { callDaemon, withClientOptions, type ClientFlags } from './client.js';
import { print } from './output.js';
import { recordingOptionsOf, withRecordingOptions, type RecordingFlags } from './recording-options.js';
import { checkOneReader, modeOf, modeOption, type ModeFlag } from './replay.js';

interface ExplainFlags extends RecordingFlags, ClientFlags, ModeFlag {
  policy?: string;
  when?: string;
  json?: boolean;
}

function threadNamed(text: string): Question {
  const [, ssid, token] = /^(?:([\w@#$.-]{1,64})[:/])?(\d{1,15})$/.exec(text) ?? [];
  if (token === undefined) throw new InvalidArgumentError('Expected a token such as 1402, or DB2A:1402.');
  if (Number(token) === 0) throw new InvalidArgumentError('Token 0 names no thread, and no policy selects it.');
  return { ssid, token: Number(token) };
}

async function fromRecording(question: Question, policy: string, paths: string[], flags: ExplainFlags): Promise<void> {
  const { loadPolicy } = await import('./policy-file.js');
  const { readRecordings } = await import('../sources/recording/read.js');
  const { rowOf } = await import('../store/audit/row.js');
  const { parseInstant } = await import('../thread/parse/instant.js');
  const { readingAt } = await import('../thread/parse/read-snapshot.js');
  const { explainReport } = await import('../workbench/explain/report.js');
  const { explainThread } = await import('../workbench/explain/explain.js');
  checkOneReader([policy, ...paths]);
  const ruleset = await loadPolicy(policy, flags.encoding);
  const options = recordingOptionsOf(flags, ruleset.monitor.timezone);
  const instantOf = (text: string) => readingAt('--when', () => parseInstant(text, options.timezone, flags.dateOrder));
  const when = flags.when === undefined ? undefined : instantOf(flags.when);

  const bar = new ProgressBar(process.stderr);
  const snapshots = readRecordings(paths, bar.following(options));
  const asked = { ...question, when, mode: modeOf(flags) };
  const answer = await explainThread(ruleset, snapshots, asked).finally(() => bar.clear());
  if (flags.json) await print(JSON.stringify({ ...answer, decisions: answer.decisions.map(rowOf) }));
  else await print(explainReport(answer, ruleset.monitor.timezone));
}

async function fromDaemon(ssid: string, token: number, flags: ExplainFlags): Promise<void> {
  const { explainReport } = await import('../workbench/explain/report.js');
  const response = await callDaemon(flags, 'GET', `/api/v1/threads/${encodeURIComponent(ssid)}/${token}`);
  const detail = (await response.json().catch(() => null)) as Partial<ThreadDetail> | null;
  if (!Array.isArray(detail?.policies)) throw new InputError('what answers at --url is not a threadwarden daemon');
  await print(flags.json ? JSON.stringify(detail) : explainReport(detail as ThreadDetail));
}

function runExplain(named: Question, paths: string[], flags: ExplainFlags, command: Command): Promise<void> {
  const { policy, when, mode } = flags;
  const ssid = (named.ssid ?? flags.ssid)?.toUpperCase();
  if (policy === undefined && !paths.length) {
    if (when ?? mode ?? flags.at) command.error('error: --when, --at and --mode need --policy and a recording');
    if (ssid === undefined) command.error(`error: name the subsystem, as in DB2A:${named.token}, or give a recording`);
    return fromDaemon(ssid, named.token, flags);
  }
  if (policy === undefined || !paths.length) command.error('error: give both --policy and a recording, or neither');
  if (command.getOptionValueSource('url') === 'cli') command.error('error: give a recording or --url, not both');
  return fromRecording({ ...named, ssid }, policy, paths, flags);
}

export function explain(program: Command): void {
  const command = program
    .command('explain')
    .description("show each policy's verdict on one thread, and why: from a recording, or from a running daemon")
    .argument('<thread>', 'a token, or SSID:TOKEN', threadNamed)
    .argument('[recording...]', 'files or folders; with none, the daemon is asked')
    .option('--policy <file>', 'the rules to try on the recording')
    .option('--when <instant>', "the moment to explain (default: the thread's last sighting)")
    .addOption(modeOption())
    .option('--json', 'print one JSON object');
  withRecordingOptions(withClientOptions(command)).action(runExplain);
}
