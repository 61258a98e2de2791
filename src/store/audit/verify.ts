import { Mutex } from '../../async/mutex.js';
import { counted } from '../../text/format.js';
import { emptyChain, hashOf } from './chain.js';
import type { Chain, Link, LinkedRow, Sql } from '../drivers/database.js';
import type { Store } from '../store.js';

export interface ChainFault {
  kind: 'changed' | 'missing' | 'inserted';
  /** The row; for several missing rows, the first absent ID among theirs. Null when nothing is left to tell. */
  id: number | null;
  message: string;
}

export interface ChainReport {
  ssid: string;
  /** Rows found sound: all of them, or those before the fault. */
  rows: number;
  /** Rows that retention has removed from the start. */
  pruned: number;
  /** The last row and its hash, as the store has them. Kept elsewhere, they prove all that came before. */
  headId: number | null;
  headHash: string | null;
  fault: ChainFault | null;
}

export interface Verification {
  ok: boolean;
  chains: ChainReport[];
}

const SCAN_ROWS = 250;

/** Follows one chain from where retention left it, and stops at the first fault. */
class ChainVerifier {
  fault?: ChainFault;
  /** The last row that is sound so far. */
  private last: { id: number; hash: string; position: number };
  /** A row that does not match its hash. The next link tells whether it ever belonged to the chain. */
  private suspect?: number;
  /** The first ID after the last sound row that no row of any chain has. */
  private gap?: number;
  private beyondHead?: number;

  constructor(readonly chain: Chain) {
    this.last = { id: chain.pruned_id, hash: chain.pruned_hash, position: chain.pruned_position };
  }

  noteGap(from: number, to: number): void {
    if (to > this.last.id) this.gap ??= Math.max(from, this.last.id + 1);
  }

  visit(row: LinkedRow): void {
    if (this.fault) return;
    if (row.id <= this.chain.pruned_id) this.inserted(row.id);
    else if (row.id > this.chain.head_id) this.beyondHead ??= row.id;
    else if (this.suspects(row)) this.suspect ??= row.id;
    else if (this.follows(row, row.id)) {
      this.last = { id: row.id, hash: row.row_hash, position: row.chain_position };
      this.gap = undefined;
    }
  }

  report(): ChainReport {
    const { ssid, head_id, head_hash, head_position, pruned_position } = this.chain;
    const end = { previous_id: head_id, previous_hash: head_hash, chain_position: head_position + 1 };
    if (!this.fault && this.follows(end) && this.beyondHead !== undefined) this.inserted(this.beyondHead);
    return {
      ssid,
      rows: this.last.position - pruned_position,
      pruned: pruned_position,
      headId: head_id || null,
      headHash: head_hash || null,
      fault: this.fault ?? null,
    };
  }

  /** It does not match its hash, and its link points to no earlier fault: neither a gap nor a changed row. */
  private suspects(row: LinkedRow): boolean {
    if (hashOf(row.previous_hash, row) === row.row_hash) return false;
    return this.suspect === undefined ? row.previous_id <= this.last.id : row.previous_id !== this.suspect;
  }

  /** Checks a link to the last sound row, from the row `id` or else from the chain's record of its head. */
  private follows(link: Link, id?: number): boolean {
    const { last, suspect } = this;
    const absent = link.chain_position - last.position - 1;
    const hashAgrees = link.previous_hash === last.hash;
    if (suspect !== undefined) {
      if (link.previous_id < suspect) this.inserted(suspect);
      else this.changed(suspect);
    } else if (hashAgrees) {
      if (link.previous_id !== last.id || absent !== 0) this.changed(id ?? last.id);
    } else if (link.previous_id > last.id) {
      this.missing(Math.max(absent, 1), link.previous_id, id);
    } else {
      // The last row matches its own hash but not this link, so its hash was recomputed.
      if (link.previous_id < last.id) this.inserted(last.id);
      else this.changed(last.id);
      last.position = Math.max(last.position - 1, this.chain.pruned_position);
    }
    return !this.fault;
  }

  private changed(id: number): void {
    this.fault = { kind: 'changed', id, message: `row ${id} was changed` };
  }

  private inserted(id: number): void {
    this.fault = { kind: 'inserted', id, message: `row ${id} was inserted: it is no part of the chain` };
  }

  private missing(count: number, lastMissing: number, before?: number): void {
    const id = count === 1 ? lastMissing : Math.min(this.gap ?? lastMissing, lastMissing);
    const missing = before === undefined ? 'missing from the end' : 'missing';
    const several = `${counted(count, 'row')} are ${missing}, among IDs ${id} to ${lastMissing}`;
    this.fault = { kind: 'missing', id, message: count === 1 ? `row ${id} is ${missing}` : several };
  }
}

/** All of THREAD_AUDIT in order of ID, which is the order of every chain. */
async function* scanAudit(connection: Sql): AsyncGenerator<LinkedRow[]> {
  const start = connection.selectFrom('thread_audit').selectAll().orderBy('id').limit(SCAN_ROWS);
  let rows = await start.execute();
  for (let last = rows.at(-1); last; last = rows.at(-1)) {
    yield rows;
    // A forged ID that is too large for a number could not be stepped past.
    if (last.id > Number.MAX_SAFE_INTEGER) return;
    rows = await start.where('id', '>', last.id).execute();
  }
}

export async function verifyChains(snapshot: Sql): Promise<Verification> {
  const chains = await snapshot.selectFrom('audit_chains').selectAll().execute();
  const verifiers = new Map(chains.map((chain) => [chain.ssid, new ChainVerifier(chain)]));
  const lost = new Map<string, ChainReport>();
  const loseRecord = (ssid: string, fault: ChainFault) => {
    if (!lost.has(ssid)) lost.set(ssid, { ...new ChainVerifier(emptyChain(ssid)).report(), fault });
  };

  let nextId = 1;
  for await (const rows of scanAudit(snapshot)) {
    for (const row of rows) {
      if (row.id > nextId) for (const verifier of verifiers.values()) verifier.noteGap(nextId, row.id - 1);
      nextId = row.id + 1;
      const verifier = verifiers.get(row.db2_subsystem);
      if (verifier) verifier.visit(row);
      else loseRecord(row.db2_subsystem, { kind: 'inserted', id: row.id, message: `row ${row.id} is in no chain` });
    }
  }
  for (const verifier of verifiers.values()) verifier.noteGap(nextId, Infinity);
  // Every commit leaves a record of its subsystem's chain, even one without rows.
  for (const { ssid } of await snapshot.selectFrom('states').select('ssid').execute()) {
    if (!verifiers.has(ssid)) loseRecord(ssid, { kind: 'missing', id: null, message: 'the whole chain is missing' });
  }

  const reports = [...[...verifiers.values()].map((verifier) => verifier.report()), ...lost.values()];
  return { ok: reports.every(({ fault }) => !fault), chains: reports.sort((a, b) => (a.ssid < b.ssid ? -1 : 1)) };
}

const mutexes = new WeakMap<Store, Mutex>();

/**
 * Checks every chain as of one instant, so commits and retention may go on meanwhile. Each check holds a connection
 * for as long as it takes, so they run one at a time.
 */
export function verifyAudit(store: Store): Promise<Verification> {
  const mutex = mutexes.get(store) ?? new Mutex();
  mutexes.set(store, mutex);
  const snapshot = store.database.reader.transaction().setIsolationLevel('repeatable read');
  return mutex.run(() => snapshot.execute(verifyChains));
}
