const RUNAWAYS = 3;
const FIRST_TOKEN = 100;

const REMOTE = { connection: 'SERVER', connectionType: 'DRDA', status: 'RA', where: 'DB2', plan: 'REPORTS' };
const LOCAL = { connection: 'BATCH', connectionType: 'TSO', status: 'T', where: 'DB2', plan: 'NIGHTLY' };

/** `pace` is its SQL requests from one look to the next. `endsAt` is the action that ends it. */
const KINDS = {
  yielding: { names: REMOTE, pace: 20, endsAt: 'Cancel' },
  stubborn: { names: REMOTE, pace: 20, endsAt: 'Force' },
  /** Db2 refuses its first cancel, so a force must wait for a second. */
  slippery: { names: REMOTE, pace: 20, endsAt: 'Force', refusals: 1 },
  /** Ends by itself once its cancel is decided, and a bystander gets its token at once. */
  vanishing: { names: REMOTE, pace: 20, endsAt: 'Force', vanishes: true },
  job: { names: LOCAL, pace: 20, endsAt: 'Cancel' },
  modest: { names: REMOTE, pace: 0, bystander: true },
  excluded: { names: { ...REMOTE, authid: 'PAYROLL' }, pace: 20, bystander: true },
  heir: { names: REMOTE, pace: 0, bystander: true },
};

const RUNAWAY_KINDS = Object.keys(KINDS).filter((kind) => !KINDS[kind].bystander);

/**
 * A subsystem that knows nothing of the daemon, and keeps its own log of what it was told to do. Its threads move on
 * when they are looked at, so a slow machine changes no ladder. No two of them ever share a correlation ID.
 */
export class Db2 {
  /** What `act` was told, in order of arrival. */
  received = [];
  /** Every thread that there has been, by correlation ID. */
  threads = new Map();
  spawning = true;
  #live = new Map();
  #lastHolders = new Map();
  /** By observer, the threads of its last look. */
  #views = new Map();
  #nextToken = FIRST_TOKEN;
  #arrivals = 0;

  constructor(ssid, random) {
    this.ssid = ssid;
    this.random = random;
    for (const kind of ['modest', 'excluded']) this.#spawn(kind);
  }

  get runaways() {
    return [...this.#live.values()].filter(({ bystander }) => !bystander).length;
  }

  /** Has each vanishing thread that `isDoomed` end before the next look. */
  async vanish(isDoomed) {
    for (const thread of [...this.#live.values()]) if (thread.vanishes && (await isDoomed(thread))) thread.lifetime = 0;
  }

  /** The threads as `observer` sees them now. */
  look(observer) {
    this.#views.delete(observer);
    for (const thread of [...this.#live.values()]) {
      thread.looks++;
      if (thread.looks < thread.lifetime) continue;
      this.#live.delete(thread.token);
      // Nothing can stop a command that was confirmed before the token changed hands, so that is not asked of the daemon.
      const unseen = [...this.#views.values()].every((view) => !view.has(thread));
      if (thread.vanishes && unseen) this.#spawn('heir', thread.token).lifetime = 8;
    }
    while (this.spawning && this.runaways < RUNAWAYS) {
      this.#spawn(RUNAWAY_KINDS[this.#arrivals++ % RUNAWAY_KINDS.length]);
    }
    this.#views.set(observer, new Set(this.#live.values()));
    return [...this.#live.values()].map(({ shown, pace, looks }) => ({ ...shown, sql: pace * looks }));
  }

  /** The thread that a command for this token hits, or would have hit. */
  holderOf(token) {
    return this.#lastHolders.get(token);
  }

  /** `action` is as in action_taken. Returns the log's entry. */
  act(thread, action) {
    const alive = this.#live.get(thread.token) === thread;
    const aboutJob = action === 'Quiesce' || action === 'Resume';
    const accepted = aboutJob || (alive && !(action === 'Cancel' && thread.refusals-- > 0));
    if (accepted && action === thread.endsAt) {
      thread.lifetime = Math.min(thread.lifetime, thread.looks + this.random.whole(1, 3));
    }
    const receipt = {
      ssid: this.ssid,
      name: thread.name,
      token: thread.token,
      action,
      accepted,
      bystander: thread.bystander,
      alive,
    };
    this.received.push(receipt);
    return receipt;
  }

  #spawn(kind, token = this.#nextToken++) {
    const number = this.threads.size + 1;
    const name = `T${String(number).padStart(7, '0')}`;
    const { names, ...traits } = KINDS[kind];
    const uniqueness = number.toString(16).toUpperCase().padStart(12, '0');
    const identity =
      names === LOCAL ? { jobname: name } : { uniqueness, networkId: 'NETA', luName: 'LU1', location: '192.0.2.1' };
    const shown = { token, correlation: name, authid: 'ANALYST', asid: '00A4', ...names, ...identity };
    const thread = { name, kind, token, shown, looks: 0, lifetime: Infinity, ...traits };
    for (const map of [this.#live, this.#lastHolders]) map.set(token, thread);
    this.threads.set(name, thread);
    return thread;
  }
}
