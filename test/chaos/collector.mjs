import { setTimeout as sleep } from 'node:timers/promises';

const TIMEOUT_MS = 1000;
const TRIES = 5;

/** A site's push collector. It posts to any daemon that is listening, and carries out each action once. */
export class Collector {
  #running = true;
  #results = [];
  #at = 0;
  #done = new Set();

  constructor(db2, arena) {
    this.db2 = db2;
    this.arena = arena;
    this.ended = this.#run();
  }

  stop() {
    this.#running = false;
    return this.ended;
  }

  async #run() {
    const { db2, arena } = this;
    for (; this.#running; await sleep(arena.wakeupMs)) {
      await arena.beforeLook(db2);
      this.#at = Math.max(Date.now(), this.#at + 1);
      const snapshot = { ssid: db2.ssid, at: new Date(this.#at).toISOString(), threads: db2.look('collector') };
      const actions = await this.#exchange(JSON.stringify({ ...snapshot, results: this.#results }));
      if (!actions) continue;
      this.#results = [];
      for (const action of actions) await this.#carryOut(action);
      if (actions.length && arena.moments.reach('pushed action', { ssid: db2.ssid }) === 'drop') this.#results = [];
    }
  }

  /** Sends one body until it is answered. Undefined when the collector gives up on it. */
  async #exchange(body) {
    const { arena } = this;
    for (let tries = 1; tries <= TRIES && this.#running; tries++) {
      const reply = await arena.anyDaemon()?.call('/api/v1/snapshots', body, TIMEOUT_MS * tries);
      if (reply?.status === 200) {
        const trouble = reply.body.actions.length ? arena.moments.reach('reply') : undefined;
        if (trouble === 'drop') return undefined;
        if (trouble !== 'again') return reply.body.actions;
      } else if (reply && reply.status !== 503) arena.surprises.push(`a push got ${JSON.stringify(reply)}`);
      await sleep(arena.wakeupMs / 2);
    }
    return undefined;
  }

  async #carryOut({ id, token, uniqueness, correlation, action }) {
    if (this.#done.has(id)) return void this.arena.surprises.push(`the action ${id} came in two replies`);
    this.#done.add(id);
    const isNamed = ({ shown }) =>
      shown.token === token && (uniqueness ? shown.uniqueness === uniqueness : shown.correlation === correlation);
    const thread = [...this.db2.threads.values()].find(isNamed);
    if (!thread) return void this.arena.surprises.push(`the action ${id} names no thread`);
    const receipt = this.db2.act(thread, action);
    await this.arena.onReceipt(receipt);
    this.#results.push({ id, ok: receipt.accepted });
  }
}
