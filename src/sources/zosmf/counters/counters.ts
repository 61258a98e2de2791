import { InputError, messageOf } from '../../../text/input-error.js';
import type { FieldName } from '../../../thread/fields.js';
import { isSameThread, type Snapshot, type Thread } from '../../../thread/thread.js';
import { readLayout } from '../../ifi/layout-file.js';
import { DEFAULT_TIMEOUT, type SourceContext } from '../../source.js';
import type { Console } from '../console.js';
import type { ZosmfSettings } from '../settings.js';
import { Blockers } from './blockers.js';
import { ConsoleLog } from './console-log.js';
import { Ifi } from './ifi.js';
import { JobCpu } from './job-cpu.js';
import type { CounterReader, FollowedThread, Readings } from './reader.js';

/** The readers are stopped when this much of a poll's time has gone, so that a slow one cannot fail the poll. */
const SHARE_OF_TIMEOUT = 0.8;
const DEFAULT_AREA_KB = 4096;

/** Of two ages of a unit of work, the greater stands, with its own doubt. */
function merged(row: Thread, values: Partial<Thread> | undefined): Thread {
  if (!values) return row;
  const keepsAge = (row.uowElapsed ?? -1) > (values.uowElapsed ?? -1);
  const doubtsOf = ({ unproven = [] }: Partial<Thread>, withAge: boolean) =>
    unproven.filter((field) => withAge || field !== 'uowElapsed');
  const unproven = [...doubtsOf(row, keepsAge), ...doubtsOf(values, !keepsAge)];
  const unknown = values.unknown && { unknown: [...(row.unknown ?? []), ...values.unknown] };
  const thread = { ...row, ...values, ...unknown, ...(keepsAge && { uowElapsed: row.uowElapsed }) };
  if (unproven.length) thread.unproven = unproven;
  else delete thread.unproven;
  return thread;
}

/** The optional readers of one subsystem. One that fails costs its fields for that wakeup, and nothing else. */
export class Counters {
  readonly fields: FieldName[];
  /** By reader, what is wrong at present. */
  readonly warnings = new Map<string, string>();
  private followed = new Map<number, FollowedThread>();

  constructor(
    private readonly readers: CounterReader[],
    private readonly timeout: number,
    private readonly warn: (message: string) => void,
  ) {
    this.fields = readers.length ? ['unproven', ...readers.flatMap(({ fields }) => fields)] : [];
  }

  get ifi(): Ifi | undefined {
    return this.readers.find((reader) => reader instanceof Ifi);
  }

  /** `startedAt` is when the poll began, by `performance.now()`. */
  async addTo(snapshot: Snapshot, startedAt: number, pollSignal: AbortSignal): Promise<Snapshot> {
    if (!this.readers.length) return snapshot;
    const { threads: rows, complete } = snapshot;
    const report = { threads: this.follow(rows), rows, complete };
    const left = startedAt + this.timeout * 1000 * SHARE_OF_TIMEOUT - performance.now();
    const deadline = AbortSignal.timeout(Math.max(Math.floor(left), 1));
    const signal = AbortSignal.any([pollSignal, deadline]);
    const all = await Promise.all(
      this.readers.map(async (reader) => {
        const readings = await reader.read(report, signal).catch((error: unknown): Readings => {
          const cause = deadline.aborted ? 'no reply came in time; raise timeout' : messageOf(error);
          // A rule can protect by locks, so their absence must not read as none.
          const lost = reader.fields.includes('locks') ? [...report.threads.keys()] : [];
          return {
            values: new Map(lost.map((token) => [token, { unknown: ['locks'] }])),
            warning: `nothing was read: ${cause}`,
          };
        });
        if (!pollSignal.aborted) this.report(reader.name, readings.warning);
        return readings;
      }),
    );
    pollSignal.throwIfAborted();
    const messages = all.flatMap((readings) => readings.messages ?? []);
    const threads = rows.map((row) => all.reduce((thread, { values }) => merged(thread, values.get(row.token)), row));
    return { ...snapshot, threads, ...(messages.length > 0 && { messages }) };
  }

  /** A row's age starts again whenever it may be another thread or other work, and so does all that is kept about it. */
  private follow(rows: readonly Thread[]): Map<number, FollowedThread> {
    const earlier = this.followed;
    this.followed = new Map();
    for (const row of rows.filter(({ token }) => token !== 0)) {
      const known = earlier.get(row.token);
      const goesOn = known && !!row.elapsed && row.elapsed >= (known.row.elapsed ?? 0) && isSameThread(known.row, row);
      this.followed.set(
        row.token,
        goesOn ? Object.assign(known, { row, previous: known.row }) : { row, previous: undefined },
      );
    }
    return this.followed;
  }

  private report(name: string, warning: string | undefined): void {
    const message = warning && `${name}: ${warning}`;
    if (message && message !== this.warnings.get(name)) this.warn(message);
    if (message) this.warnings.set(name, message);
    else this.warnings.delete(name);
  }
}

export async function countersFor(
  settings: ZosmfSettings & { timeout?: number },
  console: Console,
  { resolvePath, warn }: SourceContext,
): Promise<Counters> {
  const { consoleLog, blockers, jobCpu, ifi, trustClaimAge = false, timeout = DEFAULT_TIMEOUT } = settings;
  const [ssid, prefix, system] = [
    settings.ssid.toUpperCase(),
    settings.prefix.toUpperCase(),
    settings.system?.toUpperCase(),
  ];
  const member = settings.member?.toUpperCase() ?? ssid;
  const { endpoint } = console;
  const readers: CounterReader[] = [];
  if (consoleLog)
    readers.push(new ConsoleLog(endpoint, { prefix, hardcopy: consoleLog, system, trustClaimAge, countsEvents: !ifi }));
  if (blockers) readers.push(new Blockers(console, { prefix, member, databases: blockers, trustClaimAge }));
  if (jobCpu) readers.push(new JobCpu(console, jobCpu));
  if (ifi) {
    const subsystem = ifi.subsystem?.toUpperCase() ?? ssid;
    if (jobCpu) throw new InputError('jobCpu and ifi both give cpu; keep one');
    if (!/^[A-Z0-9@#$]{1,4}$/.test(subsystem)) throw new InputError(`${ssid} is not Db2's own name; set ifi.subsystem`);
    const layout = await readLayout(resolvePath(ifi.layout));
    const waitSeconds = Math.min(Math.ceil(timeout * SHARE_OF_TIMEOUT), 300);
    const { exec, areaKb = DEFAULT_AREA_KB } = ifi;
    readers.push(new Ifi(endpoint, { exec: exec.toUpperCase(), subsystem, system, areaKb, waitSeconds, layout }));
  }
  return new Counters(readers, timeout, (message) => warn(ssid, message));
}
