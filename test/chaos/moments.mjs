import { setTimeout as sleep } from 'node:timers/promises';

/** Only keeps a run that is stuck from hanging. */
const PATIENCE_MS = 120_000;

export class Stall extends Error {}

export async function until(what, probe) {
  for (const end = performance.now() + PATIENCE_MS; performance.now() < end; await sleep(25)) {
    const value = await probe();
    if (value) return value;
  }
  throw new Stall(`gave up waiting for ${what}`);
}

/** Lets a fault strike at a chosen moment of an exchange, while the daemon still waits for its answer. */
export class Moments {
  #trap;

  /** Calls `strike(facts)` at the next such moment; what that returns tells the server how to answer. */
  async next(moment, strike) {
    const trap = (this.#trap = { moment, strike });
    await until(`the next ${moment}`, () => trap.sprung);
    return trap.sprung;
  }

  reach(moment, facts = {}) {
    const trap = this.#trap;
    if (trap?.moment !== moment || trap.sprung) return undefined;
    trap.sprung = facts;
    return trap.strike(facts);
  }
}
