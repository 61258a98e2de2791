import { setTimeout as sleep } from 'node:timers/promises';
import type { Capabilities, Order, Outcome, Recheck } from '../../engine/index.js';
import { SOURCE_ACTIONS } from '../../thread/actions.js';
import { FIELD_NAMES } from '../../thread/fields.js';
import type { Snapshot } from '../../thread/thread.js';
import { notSent, type PollRequest, type Source } from '../source.js';

/** Node's timers take no longer delay. */
const LONGEST_SLEEP = 2 ** 31 - 1;

/** One subsystem of a recording, played at the pace at which it was recorded, times `speed`. */
export class Playback implements Source {
  readonly capabilities: Capabilities = { fields: new Set(FIELD_NAMES), actions: new Set(SOURCE_ACTIONS) };

  private readonly snapshots: AsyncIterator<Snapshot>;
  /** It stays until a later one is asked for, so that a wakeup that failed can have it again. */
  private current: Snapshot | undefined;
  private due: Snapshot | undefined;
  private lastPolled: number | undefined;
  private origin: { recorded: number; real: number } | undefined;

  constructor(
    readonly ssid: string,
    recording: AsyncIterable<Snapshot>,
    private readonly speed: number,
  ) {
    this.snapshots = recording[Symbol.asyncIterator]();
  }

  async waitForNext(after: number | undefined, signal: AbortSignal): Promise<boolean> {
    const snapshot = await this.firstAfter(after, signal);
    if (!snapshot) return false;
    this.origin ??= { recorded: snapshot.at, real: performance.now() };
    const due = this.origin.real + (snapshot.at - this.origin.recorded) / this.speed;
    // Even a snapshot that is late waits for a timer, so that a fast replay cannot starve the rest of the daemon.
    do await sleep(Math.max(0, Math.min(due - performance.now(), LONGEST_SLEEP)), undefined, { signal });
    while (performance.now() < due);
    this.due = snapshot;
    return true;
  }

  async poll({ signal }: PollRequest): Promise<Snapshot> {
    signal.throwIfAborted();
    const snapshot = this.due ?? (await this.firstAfter(this.lastPolled, signal));
    if (!snapshot) throw new Error('the recording has ended');
    [this.due, this.lastPolled] = [undefined, snapshot.at];
    return snapshot;
  }

  act(order?: Order, _signal?: AbortSignal, recheck?: Recheck): Promise<Outcome> {
    const held = order?.action === 'RESUME' ? undefined : recheck?.();
    if (held !== undefined) return Promise.resolve(notSent(held));
    return Promise.resolve({ result: 'done', detail: 'this is a recording: nothing was sent to any system' });
  }

  async close(): Promise<void> {
    await this.snapshots.return?.();
  }

  private async firstAfter(after: number | undefined, signal: AbortSignal): Promise<Snapshot | undefined> {
    while (!this.current || this.current.at <= (after ?? -Infinity)) {
      signal.throwIfAborted();
      const next = await this.snapshots.next();
      if (next.done) return undefined;
      if (next.value.ssid === this.ssid) this.current = next.value;
    }
    return this.current;
  }
}
