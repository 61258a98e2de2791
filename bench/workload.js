// The benchmark's threads and policies. Both follow from their arguments alone, so every run and contender gets the same.

export const SSID = 'DB2A';
export const THREADS = 20_000;
export const POLICIES = 1000;

const NEW_SHARE = 0.05;
const VIOLATING_SHARE = 0.01;
/** One thread in five is this many wakeups old when first seen, so its totals are far above the other scopes' limits. */
const OLD_AGE = 20_000;

/** A policy selects by one of these, and a thread has one value of each: so five policies select it. */
const DIMENSIONS = [
  { operand: 'PLAN', field: 'plan', name: (n) => `P${n}A`, mask: (n) => `P${n}%` },
  { operand: 'AUTHID', field: 'authid', name: (n) => `U${n}X`, mask: (n) => `U${n}_` },
  { operand: 'PROGRAM', field: 'program', name: (n) => `PG${n}`, mask: (n) => `PG${n}` },
  { operand: 'JOBNAME', field: 'jobname', name: (n) => `J${n}D`, mask: (n) => `J${n}%D` },
  { operand: 'COLLECTION', field: 'collection', name: (n) => `COLL${n}_PROD`, mask: (n) => `COLL${n}%` },
];

/** Each policy has a lifetime limit, which every contender can express, and one or two of another scope. */
const KINDS = [
  { MAX_CPU: 5000, UOW_CHANGED: 50_000 },
  { MAX_GETPAGES: 900_000_000, UOW_CPU: 30 },
  { MAX_DB2_CPU: 4000, IMAX_GETPAGES: 500_000, IMAX_SQL: 100_000 },
  { MAX_ELAPSED: 864_000, IMIN_COMMIT: 1 },
  { MAX_PAGE_LOCKS: 10_000, IDLE_LASTMSG: 3600 },
];
const LIFETIME_FIELDS = ['cpu', 'getpages', 'db2Cpu', 'elapsed', 'pageLocks'];

const TYPES = ['DRDA', 'DRDA', 'CICS', 'CICS', 'TSO', 'IMSMPP', 'RRSAF'];

const digits = (n) => String(n).padStart(4, '0');
const valuesOf = (policies) => policies / DIMENSIONS.length;
const kindOf = (dimension, value) => (dimension + value) % KINDS.length;

/** `{ id, selector, thresholds, lifetime }`. With `broad`, each selects every thread. */
export function policiesOf(count = POLICIES, { broad = false } = {}) {
  return Array.from({ length: count }, (_, i) => {
    const [dimension, value] = [i % DIMENSIONS.length, Math.floor(i / DIMENSIONS.length)];
    const { operand, field, mask } = DIMENSIONS[dimension];
    const kind = kindOf(dimension, value);
    // No two policies have the same limits, so that no engine can judge them as one.
    const thresholds = Object.entries(KINDS[kind]).map(([name, limit]) => [
      name,
      limit + (name === 'IMIN_COMMIT' ? 0 : i),
    ]);
    const selector = { operand, field, mask: broad ? '%' : mask(digits(value)) };
    return { id: `L${i}`, selector, thresholds, lifetime: { field: LIFETIME_FIELDS[kind], limit: thresholds[0][1] } };
  });
}

export function policyText(policies, { monitor = '', action = 'WARN,CANCEL,FORCE', more = '' } = {}) {
  const limits = policies.map(({ id, selector, thresholds }) => {
    const operands = thresholds.map(([name, limit]) => `${name}(${limit})`).join(' ');
    return `LIMIT PID(${id}) ${selector.operand}(${selector.mask}) ${operands} ACTION(${action})\n`;
  });
  return `MONITOR WAKEUP_INTERVAL(1) MINMAX_INTERVAL(10) IDLE_THREAD(YES) ${monitor}
${more}
EXCLUDE PID(SYSTEM) AUTHID(SYSOPR,SYSADM)
${limits.join('')}`;
}

function seeded(seed) {
  return () => (seed = (Math.imul(seed, 1_664_525) + 1_013_904_223) >>> 0) / 2 ** 32;
}

const micro = (seconds) => Math.round(seconds * 1e6) / 1e6;

/** 45 fields. Every counter grows at each wakeup, and two threads in three commit. */
function rowOf({ serial, born, names, pace, runaway }, wakeup) {
  const age = wakeup - born + 1;
  const work = age * pace;
  const type = TYPES[serial % TYPES.length];
  return {
    token: serial,
    uniqueness: (0xd4a000000000 + serial).toString(16).toUpperCase(),
    ace: (0x1c000000 + serial * 64).toString(16).toUpperCase(),
    networkId: 'NETA',
    luName: 'DB2ALU',
    plan: names[0],
    authid: names[1],
    operator: names[1],
    correlation: `CORR${serial}`,
    connection: type === 'DRDA' ? 'SERVER' : type,
    connectionType: type,
    program: names[2],
    collection: names[4],
    jobname: names[3],
    asid: digits(serial % 900),
    system: 'SYSA',
    status: type === 'DRDA' ? 'RA' : 'T',
    where: (serial + wakeup) % 10 === 0 ? 'IDLE' : serial % 3 ? 'DB2' : 'PGM',
    idle: (serial + wakeup) % 7,
    pageLocks: (serial + wakeup) % 40,
    elapsed: micro(age + pace / 1000),
    cpu: micro(work * 0.000713 + (runaway ? 20_000 : 0)),
    srb: micro(work * 0.000011),
    db2Elapsed: micro(work * 0.004107),
    db2Cpu: micro(work * 0.000529),
    ioWait: micro(work * 0.001903),
    lockWait: micro(work * 0.000101),
    getpages: work * 37,
    selects: work * 2,
    opens: work,
    fetches: work * 9,
    closes: work,
    inserts: work,
    updates: work * 2,
    deletes: age,
    prepares: age,
    rowsFetched: work * 9,
    rowsInserted: work,
    rowsUpdated: work * 2,
    rowsDeleted: age,
    commits: Math.floor((age * 2 + serial) / 3) - Math.floor(serial / 3) + 1,
    rollbacks: 0,
    deadlocks: 0,
    suspends: age,
    timeouts: 0,
  };
}

/** A subsystem at work. At each wakeup 5% of its threads end and are replaced, and 1% are over a lifetime limit. */
export class Workload {
  random = seeded(1);
  serial = 0;
  wakeup = 0;

  /** With `aligned`, each thread has one policy of each kind, so that one and only one can catch it in a storm. */
  constructor({ threads = THREADS, policies = POLICIES, aligned = false } = {}) {
    Object.assign(this, { values: valuesOf(policies), aligned });
    this.threads = Array.from({ length: threads }, (_, place) => this.newThread(place));
  }

  newThread(place) {
    const below = (n) => Math.floor(this.random() * n);
    const runaway = place % (1 / VIOLATING_SHARE) === 0;
    const shift = below(KINDS.length);
    const names = DIMENSIONS.map(({ name }) => {
      const value = below(this.values);
      return name(digits(runaway || this.aligned ? value - (value % KINDS.length) + shift : value));
    });
    return {
      serial: ++this.serial,
      born: this.wakeup - (below(5) ? 0 : OLD_AGE),
      names,
      pace: 1 + below(100),
      runaway,
    };
  }

  /** The next wakeup's threads. */
  next() {
    const period = 1 / NEW_SHARE;
    this.wakeup++;
    for (let start = 0; start < this.threads.length; start += period) {
      const place = start + Math.floor(this.random() * period);
      if (place < this.threads.length) this.threads[place] = this.newThread(place);
    }
    return this.threads.map((thread) => rowOf(thread, this.wakeup));
  }

  /** The next wakeup as a line of a recording, a second after the last. */
  nextLine() {
    const threads = this.next();
    return JSON.stringify({ ssid: SSID, at: new Date(Date.UTC(2026, 2, 2, 9, 0, this.wakeup)).toISOString(), threads });
  }
}
