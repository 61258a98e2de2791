import {
  explain,
  foldTasks,
  type Decision,
  type Engine,
  type Explanation,
  type TrackedThread,
} from '../../engine/index.js';
import type { Mode, Ruleset } from '../../policy/ruleset.js';
import { formatCount, listed, printable } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { isSameThread, type Snapshot, type Thread } from '../../thread/thread.js';
import { instantIn, threadNames } from '../phrases.js';
import { DryRun } from '../dry-run.js';

export interface Question {
  token: number;
  /** In capitals. May be left out when only one subsystem has the token. */
  ssid?: string;
  /** Later snapshots are left out. */
  when?: number;
  mode?: Mode;
}

/** What the daemon answers about a thread. */
export interface ThreadDetail extends Explanation {
  blockers: number[];
  waiters: { direct: number[]; total: number };
}

export interface RecordedExplanation extends ThreadDetail {
  notes: string[];
  /** All that was decided about this thread. */
  decisions: Decision[];
}

/** The span in which one thread had the token. */
interface TokenUse {
  row: Thread;
  from: number;
  to: number;
  /** What is judged: the thread itself or, for a parallel task, its parent. */
  tracked: TrackedThread | undefined;
  detail: ThreadDetail | undefined;
}

const MAX_NAMED = 10;

function detailOf(engine: Engine, tracked: TrackedThread): ThreadDetail {
  const context = engine.context();
  const { token } = tracked.thread;
  const total = context.waiters.on(token);
  const waiting = total ? [...engine.seen()].filter((it) => context.waiters.blockersOf(it.thread).includes(token)) : [];
  return {
    ...explain(tracked, context, engine.subsystemState),
    blockers: context.waiters.blockersOf(tracked.thread),
    waiters: { direct: waiting.map(({ thread }) => thread.token), total },
  };
}

/** Follows one token through one subsystem's snapshots. */
class TokenHistory {
  current: TokenUse | undefined;
  /** The last few threads that had the token before. */
  readonly earlier: TokenUse[] = [];
  earlierCount = 0;
  lastAt = 0;
  /** Kept for every live thread, since any of them may turn out to be the parent of the task that is asked about. */
  readonly decisionsByThread = new WeakMap<TrackedThread, Decision[]>();

  constructor(
    private readonly engine: Engine,
    private readonly token: number,
  ) {}

  addSnapshot(snapshot: Snapshot): void {
    const { engine, token, current } = this;
    const { at, threads } = snapshot;
    this.lastAt = at;
    for (const decision of engine.decide(snapshot).decisions) {
      const owners = [engine.tracked(decision.thread.token), current?.tracked];
      const owner = owners.find((tracked) => tracked && isSameThread(tracked.thread, decision.thread));
      if (owner && !this.decisionsByThread.get(owner)?.push(decision)) this.decisionsByThread.set(owner, [decision]);
    }

    const row = threads.find((thread) => thread.token === token);
    if (!row) return;
    const judged = engine.tracked(foldTasks(threads, false).parents.get(token) ?? token);
    const tracked = judged?.at === at ? judged : undefined;
    const same =
      current && isSameThread(current.row, row) && (current.tracked ?? tracked) === (tracked ?? current.tracked);
    if (current && !same) {
      this.earlierCount++;
      if (this.earlier.push(current) > MAX_NAMED) this.earlier.shift();
    }
    this.current = {
      row,
      from: same ? current.from : at,
      to: at,
      tracked,
      detail: tracked && detailOf(engine, tracked),
    };
  }
}

function notesOn(
  { earlier, earlierCount, lastAt }: TokenHistory,
  { row, to, tracked }: TokenUse,
  zone?: string,
): string[] {
  const notes: string[] = [];
  if (tracked && tracked.thread.token !== row.token) {
    notes.push(
      `Token ${row.token} is a parallel task, which is never judged alone: its counters are added to those of thread ${tracked.thread.token}.`,
    );
  }
  if (to < lastAt) notes.push(`This is its last sighting; the snapshots read go on to ${instantIn(zone, lastAt)}.`);
  if (earlierCount) {
    notes.push(`Token ${row.token} was used by ${formatCount(earlierCount + 1)} threads; --when picks an earlier one.`);
    for (const use of earlier) {
      const names = threadNames(use.row) || 'a thread';
      notes.push(`Earlier: ${names}, from ${instantIn(zone, use.from)} to ${instantIn(zone, use.to)}.`);
    }
  }
  return notes;
}

/** Runs the engine up to the thread's last snapshot, so that its windows and ladders stand as they did then. */
export async function explainThread(
  ruleset: Ruleset,
  snapshots: AsyncIterable<Snapshot>,
  asked: Question,
): Promise<RecordedExplanation> {
  const { token, ssid, when = Infinity, mode } = asked;
  const zone = ruleset.monitor.timezone;
  const dryRun = new DryRun(ruleset, { mode });
  const bySsid = new Map<string, TokenHistory>();
  const subsystems = new Set<string>();
  for await (const snapshot of snapshots) {
    subsystems.add(snapshot.ssid);
    if (snapshot.ssid === ssid && snapshot.at > when) break;
    if (snapshot.ssid !== (ssid ?? snapshot.ssid) || snapshot.at > when) continue;
    const history = bySsid.get(snapshot.ssid) ?? new TokenHistory(dryRun.engineOf(snapshot.ssid), token);
    bySsid.set(snapshot.ssid, history);
    history.addSnapshot(snapshot);
  }

  if (ssid !== undefined && !subsystems.has(ssid)) {
    throw new InputError(`the recording has no subsystem ${printable(ssid)}, only ${listed([...subsystems])}`);
  }
  const holders = [...bySsid].filter(([, { current }]) => current);
  if (holders.length > 1) {
    const choices = holders.map(([name]) => `${name}:${token}`);
    throw new InputError(`token ${token} is in several subsystems; write ${listed(choices, 'or')}`);
  }
  const [name, history] = holders[0] ?? [];
  if (!history?.current) {
    const bound = when === Infinity ? '' : ` at or before ${instantIn(zone, when)}`;
    throw new InputError(`the recording has no thread ${token} in ${ssid ?? listed([...subsystems], 'or')}${bound}`);
  }
  const { tracked, detail, row, to } = history.current;
  if (!tracked || !detail) {
    const parent = row.parentToken ? `its parent, ${row.parentToken}, is not in` : 'no parent is named in';
    throw new InputError(
      `token ${token} of ${name} is a parallel task, which is never judged alone, and ${parent} the snapshot of ${instantIn(zone, to)}`,
    );
  }
  return {
    ...detail,
    notes: notesOn(history, history.current, zone),
    decisions: history.decisionsByThread.get(tracked) ?? [],
  };
}
