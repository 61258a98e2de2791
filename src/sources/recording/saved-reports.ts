import { InputError } from '../../text/input-error.js';
import { duplicateTokens, readingAt, readSsid, TOO_MANY_THREADS } from '../../thread/parse/read-snapshot.js';
import { MAX_SNAPSHOT_THREADS } from '../../thread/thread.js';
import type { ThreadReport, ReportedThread } from '../display-thread/parse.js';
import { ThreadHistory } from '../display-thread/thread-history.js';
import type { Chunks } from './bytes.js';
import type { LocatedSnapshot, FileContext } from './options.js';
import { linesOf, ReportFinder, type SavedReport } from './report-finder.js';

/** A report of inactive threads this soon after one of active threads is the rest of the same snapshot. */
const SAME_SNAPSHOT_MS = 30_000;

interface PendingSnapshot {
  at: number;
  place: string;
  threads: ReportedThread[];
  complete: boolean;
  sections: ThreadReport['sections'];
  /** Its time was worked out from --at and --interval. */
  assumed: boolean;
}

/** Turns saved -DISPLAY THREAD reports into snapshots. It lasts for all the files, because a series may span them. */
export class SavedReports {
  private readonly history = new Map<string, ThreadHistory>();
  /** Each subsystem's latest report, which waits in case the next one adds its inactive threads. */
  private readonly waiting = new Map<string, PendingSnapshot>();
  private readonly latest = new Map<string, number>();
  private prefix: string | undefined;

  /** Returns whether the text held any report, even one that failed. */
  async *read(chunks: Chunks, context: FileContext): AsyncGenerator<LocatedSnapshot, boolean> {
    const finder = new ReportFinder(context);
    for await (const lines of linesOf(chunks, context.file)) {
      for (const line of lines) finder.add(line);
      for (const saved of finder.found(false)) yield* this.add(saved, context);
    }
    for (const saved of finder.found(true)) yield* this.add(saved, context);
    for (const [ssid, pending] of this.waiting) yield this.snapshotOf(ssid, pending);
    this.waiting.clear();
    return finder.sawMessage;
  }

  private *add(saved: SavedReport, context: FileContext): Iterable<LocatedSnapshot> {
    const { report, place } = saved;
    if (!report.sections.size && !report.complete) return;
    const members = [...report.members];
    const own =
      report.threads.length || !members.length ? [[this.ssidOf(saved, context), report.threads] as const] : [];
    const subsystems = new Map<string, ReportedThread[]>();
    for (const [name, threads] of [...own, ...members]) {
      const ssid = readingAt(place, () => readSsid(name));
      subsystems.set(ssid, [...(subsystems.get(ssid) ?? []), ...threads]);
    }

    const stamped = saved.stamp && readingAt(place, () => saved.stamp?.(context.options));
    for (const [ssid, threads] of subsystems) {
      const { complete, sections } = report;
      const earlier = this.waiting.get(ssid);
      if (earlier && continues(earlier, report, stamped)) {
        earlier.threads = earlier.threads.concat(threads);
        earlier.complete &&= complete;
        earlier.sections = new Set([...earlier.sections, ...sections]);
        continue;
      }
      const at = stamped ?? this.assumedTime(ssid, place, context);
      if (earlier) yield this.snapshotOf(ssid, earlier);
      this.latest.set(ssid, at);
      this.waiting.set(ssid, { at, place, threads, complete, sections, assumed: stamped === undefined });
    }
  }

  private ssidOf({ report: { prefix }, place }: SavedReport, { options }: FileContext): string {
    if (options.ssid === undefined) {
      const name = /^[^A-Z0-9]?([A-Z][A-Z0-9@#$]{1,3})$/.exec(prefix ?? '')?.[1];
      if (name) return name;
      throw new InputError(`${place}: the report's command prefix does not name its subsystem; give --ssid`);
    }
    this.prefix ??= prefix;
    if (prefix === undefined || prefix === this.prefix) return options.ssid;
    throw new InputError(`${place}: this report has another command prefix than the first, so --ssid cannot name both`);
  }

  private assumedTime(ssid: string, place: string, { options: { at, interval } }: FileContext): number {
    const latest = this.latest.get(ssid);
    if (latest !== undefined && interval !== undefined) return latest + interval * 1000;
    if (at === undefined)
      throw new InputError(
        `${place}: the report does not say when it was made; give --at, as in --at 2026-03-02T09:00:00Z`,
      );
    if (latest === undefined || latest < at) return at;
    throw new InputError(
      `${place}: a further report that does not say when it was made; give --interval with the seconds between reports`,
    );
  }

  private snapshotOf(
    ssid: string,
    { at, place, threads: all, complete: whole, sections }: PendingSnapshot,
  ): LocatedSnapshot {
    if (all.length > MAX_SNAPSHOT_THREADS) throw new InputError(`${place}: ${TOO_MANY_THREADS}`);
    // A thread that changed state between two commands is in both reports.
    const duplicates = duplicateTokens(all);
    const threads = all.filter(({ token }) => !duplicates.has(token));
    // A report of other kinds of thread says nothing about the active ones.
    const complete = whole && !duplicates.size && (sections.has('active') || !sections.size);
    const history = this.history.get(ssid) ?? new ThreadHistory();
    this.history.set(ssid, history);
    return { place, snapshot: { ssid, at, complete, threads: history.observe(threads, at, complete) } };
  }
}

/** The report covers only kinds of thread that the earlier one does not, at much the same time. */
function continues(earlier: PendingSnapshot, { sections }: ThreadReport, at: number | undefined): boolean {
  const soon = at === undefined || (!earlier.assumed && at >= earlier.at && at - earlier.at <= SAME_SNAPSHOT_MS);
  // "No connections found" does not say which kind was asked for; only a time stamp can tie it to the earlier report.
  if (!sections.size) return soon && at !== undefined;
  return soon && [...sections].every((kind) => kind !== 'active' && !earlier.sections.has(kind));
}
