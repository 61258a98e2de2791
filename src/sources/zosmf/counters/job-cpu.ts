import { rounded } from '../../../thread/amounts.js';
import type { Thread } from '../../../thread/thread.js';
import { displayJob, idOf, messagesIn } from '../commands.js';
import type { Console } from '../console.js';
import { PerThread, type CounterReader, type FollowedThread, type Readings, type Report } from './reader.js';

/** An address space's CPU time lies between these, in seconds. */
interface CpuTime {
  least: number;
  most: number;
}

/** CT= reads 001.575S or 00.50.01. Past 100 hours it has only minutes, which would look like bursts, and is not read. */
function cpuTimeOf(text = ''): CpuTime | undefined {
  if (/^\d{3}\.\d{3}S$/.test(text)) return { least: parseFloat(text), most: parseFloat(text) };
  if (!/^\d\d\.\d\d\.\d\d$/.test(text)) return undefined;
  const least = text.split('.').reduce((sum, part) => sum * 60 + Number(part), 0);
  return { least, most: least + 1 };
}

/** The CPU time of the one entry in a reply to D A that has this job's name and ASID. */
function cpuTimeIn(lines: string[], { jobname, asid }: Thread): CpuTime | undefined {
  const entries: { name: string | undefined; asid: string; cpu?: string | undefined }[] = [];
  for (const line of lines) {
    const [, name, id] = /^ *(\S+) .* A=([0-9A-F]{4})\b/.exec(line) ?? [];
    if (id) entries.push({ name, asid: id });
    const entry = entries.at(-1);
    if (entry) entry.cpu ??= /(?:^| )CT=(\S+)/.exec(line)?.[1];
  }
  const [entry, ...more] = entries.filter((it) => it.name === jobname && it.asid === asid);
  return more.length ? undefined : cpuTimeOf(entry?.cpu);
}

/** Reads how much CPU a job has used since its only thread was first measured, with one command for each job. */
export class JobCpu implements CounterReader {
  readonly name = 'jobCpu';
  readonly fields = ['cpu'] as const;
  private readonly used = new PerThread<{ base?: number; cpu?: number }>(() => ({}));

  constructor(
    private readonly console: Console,
    private readonly mostJobs: number,
  ) {}

  async read({ threads, rows, complete }: Report, signal: AbortSignal): Promise<Readings> {
    const inSpace = new Map<string | undefined, number>();
    for (const { asid } of rows) inSpace.set(asid, (inSpace.get(asid) ?? 0) + 1);
    // A partial report may lack a job's other thread.
    const isAlone = ({ row }: FollowedThread) => complete && inSpace.get(row.asid) === 1 && !!displayJob(row);
    const chosen = new Set(
      [...threads.values()]
        .filter(isAlone)
        .sort((a, b) => (b.row.elapsed ?? 0) - (a.row.elapsed ?? 0))
        .slice(0, this.mostJobs),
    );
    // What the address space uses while the thread has company is nobody's, so the count starts again.
    for (const thread of threads.values())
      if (!isAlone(thread)) Object.assign(this.used.of(thread), { base: undefined, cpu: undefined });

    const values = new Map<number, Partial<Thread>>();
    for (const thread of chosen) {
      const command = displayJob(thread.row);
      if (!command) continue;
      const reply = await this.console
        .hold(signal, (issue) => issue(command))
        .catch((error: unknown) => {
          if (!signal.aborted || !values.size) throw error;
        });
      if (!reply) return { values, warning: 'there was no time to measure every job; lower jobCpu, or raise timeout' };
      if (!reply.lines.some((line) => /^ *(CNZ4106I|IEE115I) /.test(line)))
        throw new Error(`${command.text}: ${messagesIn(reply.lines.filter(idOf)) || 'no reply came'}`);
      const time = cpuTimeIn(reply.lines, thread.row);
      if (!time) continue;
      const used = this.used.of(thread);
      // The time starts again with each step of the job.
      if (used.base === undefined || time.most < used.base + (used.cpu ?? 0)) [used.base, used.cpu] = [time.most, 0];
      used.cpu = Math.max(used.cpu ?? 0, rounded(time.least - used.base));
      values.set(thread.row.token, { cpu: used.cpu });
    }
    return { values };
  }
}
