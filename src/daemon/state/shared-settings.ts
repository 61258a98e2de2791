import type { Commit } from '../../store/store.js';
import type { Entry, StoreGateway } from './store-gateway.js';
import { Mutex } from '../../async/mutex.js';

/** When the rules came into force, or a snooze began. */
function instantOf(value: unknown): string {
  const { at, since } = (value ?? {}) as { at?: string; since?: string };
  return at ?? since ?? '';
}

/** The daemon's copy of what the store holds for all replicas and across restarts: the rules in force, snoozes, the pause. */
export class SharedSettings {
  private values = new Map<string, unknown>();
  /** Before the first read, and after a change that failed but may have been written all the same. */
  private mustRead = true;
  private readonly mutex = new Mutex();
  private readonly listeners: (() => Promise<void>)[] = [];

  constructor(private readonly gateway: StoreGateway) {}

  get all(): ReadonlyMap<string, unknown> {
    return this.values;
  }

  /** `listener` runs after every read from the store, before anyone goes on with the new values. */
  onRead(listener: () => Promise<void>): void {
    this.listeners.push(listener);
  }

  /** Called before each decision, so that a pause or a refresh on one replica binds the others at once. */
  async sync(): Promise<void> {
    if (!this.gateway.store.shared && !this.mustRead) return;
    await this.mutex.run(async () => {
      this.values = await this.gateway.useChecked((store) => store.settings());
      for (const listener of this.listeners) await listener();
      this.mustRead = false;
    });
  }

  /**
   * What a store that was rolled back lacks, or has an older value of. Another replica may have written back a newer
   * one already. A snooze that had been lifted comes back, which only protects.
   */
  async newerThanStored(): Promise<Map<string, unknown>> {
    const stored = await this.gateway.store.settings();
    this.mustRead = true;
    const isNewer = (key: string, value: unknown) => !stored.has(key) || instantOf(value) > instantOf(stored.get(key));
    return new Map([...this.values].filter(([key, value]) => isNewer(key, value)));
  }

  /** Takes effect only once its audit row is committed. Undefined deletes a key. */
  change(entry: Entry, settings: ReadonlyMap<string, unknown>, ruleset?: Commit['ruleset']): Promise<void> {
    return this.mutex.run(async () => {
      try {
        await this.gateway.note(entry, { settings, ruleset });
        for (const [key, value] of settings) {
          if (value === undefined) this.values.delete(key);
          else this.values.set(key, value);
        }
      } catch (error) {
        this.mustRead = true;
        throw error;
      }
    });
  }
}
