import { createHash, randomBytes } from 'node:crypto';
import type { Logger } from 'pino';
import type { Lease } from '../../store/store.js';
import type { StoreGateway } from '../state/store-gateway.js';
import { ignoreRequestError } from '../request-error.js';
import type { Subsystem } from '../subsystem/subsystem.js';
import type { Clock } from '../../async/clock.js';
import { repeat } from '../../async/sleep.js';

/** Each replica holds a lease with this prefix to show that it is running. No subsystem's name has a slash. */
const PRESENCE = 'replica/';
const RENEWALS_PER_LEASE = 4;

export interface Replica {
  holder: string;
  address: string;
}

/** A restarted daemon is a new holder, whatever its name. */
export const holderName = (name: string): string => `${name}-${randomBytes(4).toString('hex')}`;

/**
 * Takes this daemon's share of the subsystems. Who holds what is decided by the database alone, on its clock; the
 * sharing-out here only spreads the load, and a mistake in it cannot give a subsystem two owners.
 */
export class Replicas {
  /** Where the others reach this one; known once it listens. */
  address = '';
  private leases: Lease[] = [];
  private readonly leaving = new Map<string, Promise<void>>();
  private unowned = new Set<string>();
  /** The prefix of the presence leases of the replicas that have the same subsystems. */
  private readonly team: string;
  private stopRenewing?: () => Promise<void>;
  private retiring = false;

  constructor(
    readonly holder: string,
    private readonly leaseMs: number,
    private readonly subsystems: ReadonlyMap<string, Subsystem>,
    private readonly gateway: StoreGateway,
    private readonly log: Logger,
    private readonly clock: Clock,
    /** Why this replica must leave every subsystem to the others, while it must. */
    private readonly whyStandDown: () => string | undefined,
  ) {
    // Only replicas with the same subsystems can share them evenly.
    const digest = createHash('sha256').update([...subsystems.keys()].sort().join());
    this.team = `${PRESENCE}${digest.digest('hex').slice(0, 12)}/`;
  }

  get all(): Replica[] {
    return this.leases
      .filter(({ name }) => name.startsWith(PRESENCE))
      .map(({ holder, address }) => ({ holder, address }));
  }

  ownerOf(ssid: string): Replica | undefined {
    if (this.subsystems.get(ssid)?.owned) return { holder: this.holder, address: this.address };
    const lease = this.leases.find(({ name, holder }) => name === ssid && holder !== this.holder);
    return lease && { holder: lease.holder, address: lease.address };
  }

  async readLeases(): Promise<void> {
    this.leases = await this.gateway.use(({ leases }) => leases.list());
  }

  async start(address: string): Promise<void> {
    this.address = address;
    const tick = () => this.tick().catch(ignoreRequestError);
    await tick();
    if (this.gateway.store.shared) this.stopRenewing = repeat(this.leaseMs / RENEWALS_PER_LEASE, tick, this.clock);
  }

  /** Goes on renewing while the subsystems drain, but takes on no other. */
  retire(): void {
    this.retiring = true;
  }

  /** Once the subsystems have stopped: lets the others take over without waiting for the leases to lapse. */
  async stop(): Promise<void> {
    await this.stopRenewing?.();
    await Promise.all(this.leaving.values());
    for (const name of [...this.subsystems.keys(), this.team + this.holder]) await this.release(name);
  }

  private async tick(): Promise<void> {
    const why = this.whyStandDown();
    if (why !== undefined) {
      for (const it of this.subsystems.values()) if (it.owned && !this.leaving.has(it.ssid)) this.leave(it, why);
      // Without this replica's presence, the others share out its subsystems at once.
      await this.release(this.team + this.holder);
      await this.readLeases();
      return;
    }
    await this.acquire(this.team + this.holder);
    const kept: Subsystem[] = [];
    for (const subsystem of this.subsystems.values()) {
      if (!subsystem.owned || this.leaving.has(subsystem.ssid)) continue;
      if (await this.take(subsystem)) kept.push(subsystem);
      else this.leave(subsystem, 'another replica has taken it over');
    }
    await this.readLeases();
    if (this.retiring) return;

    const teammates = this.leases.filter(({ name }) => name.startsWith(this.team));
    const share = Math.ceil(this.subsystems.size / Math.max(teammates.length, 1));
    const isFree = ({ ssid, owned }: Subsystem) =>
      !owned &&
      !this.leaving.has(ssid) &&
      !this.leases.some(({ name, holder }) => name === ssid && holder !== this.holder);
    const free = [...this.subsystems.values()].filter(isFree);
    for (const subsystem of free) {
      // Go over our share for a subsystem that nobody took at the last tick.
      if (kept.length >= share && !this.unowned.has(subsystem.ssid)) continue;
      if (!(await this.take(subsystem))) continue;
      kept.push(subsystem);
      if (this.gateway.store.shared)
        this.log.info({ ssid: subsystem.ssid }, '%s: this replica watches it', subsystem.ssid);
    }
    this.unowned = new Set(free.filter(({ owned }) => !owned).map(({ ssid }) => ssid));

    const loadOf = (replica: Lease) =>
      this.leases.filter(({ name, holder }) => holder === replica.holder && this.subsystems.has(name)).length;
    const surplus = kept.at(-1);
    const lighter = teammates.some((mate) => mate.holder !== this.holder && loadOf(mate) < kept.length - 1);
    if (surplus && lighter && !free.length) this.leave(surplus, 'handing it to a replica with less to do');
  }

  private acquire(name: string): Promise<Lease | undefined> {
    return this.gateway.use(({ leases }) => leases.acquire(name, this.holder, this.address));
  }

  private async take(subsystem: Subsystem): Promise<boolean> {
    // Counted from before the request, so that it ends here no later than it does in the database.
    const until = this.gateway.store.shared ? this.clock.monotonic() + this.leaseMs : Infinity;
    const lease = await this.acquire(subsystem.ssid);
    if (lease) subsystem.setLease({ fence: lease.fence, until });
    return !!lease;
  }

  /** In the background: a slow wakeup here must not hold up the renewal of the other leases. */
  private leave(subsystem: Subsystem, why: string): void {
    const { ssid } = subsystem;
    this.log.info({ ssid }, '%s: %s', ssid, why);
    const left = subsystem.release().then(() => this.release(ssid));
    this.leaving.set(
      ssid,
      left.finally(() => this.leaving.delete(ssid)),
    );
  }

  /** A lease that cannot be released lapses. */
  private release(name: string): Promise<void> {
    return this.gateway.use(({ leases }) => leases.release(name, this.holder)).catch(() => undefined);
  }
}
