import { execFileSync, spawnSync } from 'node:child_process';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { LAYOUTS, LEASE_MS } from './arena.mjs';
import { until } from './moments.mjs';

// A fault gets the arena, a daemon to pick on, and a number from 0 to 1 for its timing. It undoes itself before it returns.

async function restart(daemon, signal) {
  await daemon.end(signal);
  daemon.start();
}

async function ownerOf(arena, ssid) {
  if (arena.daemons.length === 1) return arena.daemons[0];
  const [{ holder }] = await arena.read(`select holder from leases where name = '${ssid}'`);
  return arena.daemonNamed(holder.split('-')[0]);
}

/** The daemon never hears how this exchange went. */
const killAt = (moment) => async (arena) => {
  const { daemon } = await arena.moments.next(moment, (facts) => void arena.daemonNamed(facts.daemon).end());
  await restart(arena.daemonNamed(daemon));
};

const freezeAt = (moment) => async (arena, _, chance) => {
  const { daemon } = await arena.moments.next(moment, (facts) => arena.daemonNamed(facts.daemon).freeze());
  await sleep(chance * LEASE_MS * 1.5);
  arena.daemonNamed(daemon).thaw();
};

const trouble = (moment, how) => (arena) => arena.moments.next(moment, () => how);

async function refresh(arena, daemon, body, expected) {
  await daemon.listening();
  const reply = await daemon.call('/api/v1/rule-refresh', JSON.stringify(body));
  if (reply?.status === expected) arena.refreshes.push({ status: reply.status, hash: reply.body.hash });
  else if (reply?.status !== 503) arena.surprises.push(`a refresh got ${JSON.stringify(reply)}, not ${expected}`);
}

const unreadiness = (daemon) =>
  until(`${daemon.name} to fail its readiness check`, async () => (await daemon.call('/readyz'))?.status === 503);

const ANY_STORE = {
  kill: (_, daemon) => restart(daemon),
  'kill as a command arrives': killAt('command'),
  'kill as a notice arrives': killAt('notice'),
  async 'kill as a collector acts'(arena) {
    const { ssid } = await arena.moments.next('pushed action', () => undefined);
    await restart(await ownerOf(arena, ssid));
  },
  async 'kill during a refresh'(arena, daemon, chance) {
    await daemon.listening();
    arena.editRules();
    await Promise.all([daemon.call('/api/v1/rule-refresh', '{}'), sleep(chance * 40).then(() => restart(daemon))]);
  },
  async 'clean restart'(_, daemon) {
    await daemon.listening();
    await restart(daemon, 'SIGTERM');
  },
  async freeze(_, daemon, chance) {
    daemon.freeze();
    await sleep(chance * LEASE_MS);
    daemon.thaw();
  },
  'freeze during a poll': freezeAt('poll'),
  'freeze as a command arrives': freezeAt('command'),
  'poll refused': trouble('poll', 'refuse'),
  'poll dropped': trouble('poll', 'drop'),
  'report cut short': trouble('poll', 'cut'),
  "command's answer lost": trouble('command', 'drop'),
  'push reply lost, body sent again': trouble('reply', 'again'),
  'push reply lost for good': trouble('reply', 'drop'),
  "collector's results lost": trouble('pushed action', 'drop'),
  'notice refused': trouble('notice', 'refuse'),
  'refresh, changed'(arena, daemon) {
    arena.editRules();
    return refresh(arena, daemon, {}, 200);
  },
  'refresh, unchanged': (arena, daemon) => refresh(arena, daemon, {}, 200),
  'refresh, bad': (arena, daemon) => refresh(arena, daemon, { member: 'broken.rules' }, 422),
  async 'log reader stuck'(arena, daemon) {
    await daemon.listening();
    daemon.stopReadingLog();
    // Each refusal logs about 10 KB, so these fill the pipe.
    for (let i = 0; i < 30; i++) await daemon.call('/api/v1/rule-refresh', '{"member":"noisy.rules"}');
    await arena.recovery();
    await restart(daemon);
  },
  async 'log reader gone'(arena, daemon) {
    await daemon.listening();
    daemon.closeLog();
    await refresh(arena, daemon, { member: 'broken.rules' }, 422);
    await arena.recovery();
    await restart(daemon);
  },
  async 'many scrapes, and clients that never finish'(arena, daemon) {
    const { port } = new URL(await daemon.listening());
    const stalled = Array.from({ length: 20 }, () => connect(port, '127.0.0.1').on('error', () => {}));
    for (const socket of stalled) socket.write('POST /api/v1/snapshots HTTP/1.1\r\nhost: 127.0.0.1\r\n');
    await Promise.all([arena.recovery(), ...Array.from({ length: 50 }, () => daemon.call('/metrics'))]);
    for (const socket of stalled) socket.destroy();
  },
};

const SQLITE = {
  async 'store locked by another program'(arena, daemon) {
    await daemon.listening();
    const unlock = await arena.store.lock();
    await unreadiness(daemon).finally(unlock);
  },
  ...(!spawnSync('prlimit', ['--version']).error && {
    async 'disk full'(_, daemon, chance) {
      await daemon.listening();
      const limitFiles = (bytes) => execFileSync('prlimit', [`--pid=${daemon.pid}`, `--fsize=${bytes}:`]);
      limitFiles(1);
      await unreadiness(daemon);
      await sleep(chance * 1000);
      limitFiles('unlimited');
    },
  }),
};

const restartStore = (signal) => async (arena, _, chance) => {
  await arena.store.end(signal);
  await sleep(chance * LEASE_MS);
  await arena.store.start();
};

/** Keeps a replica out until another has committed a wakeup for each of its subsystems, and notes how long that took. */
const takeover = (how, strike, undo) => async (arena, daemon) => {
  await arena.recovery();
  const held = `select name from leases where holder like '${daemon.name}-%' and name not like 'replica/%'
    and expires_at > extract(epoch from clock_timestamp()) * 1000`;
  const share = LAYOUTS.postgres.ssids.length / arena.daemons.length;
  const leases = await until(`${daemon.name} to have its share`, async () => {
    const found = await arena.read(held);
    return found.length === share && found;
  });
  // What is measured is the takeover, not how long a collector waits for a replica that will not answer.
  arena.shunned = daemon;
  const since = Date.now();
  strike(daemon, arena.store.proxies.get(daemon.name));
  const firsts = [];
  for (const { name } of leases) {
    const first = `select min(at) as at from witnessed where ssid = '${name}' and at > ${since} and replica <> '${daemon.name}'`;
    firsts.push(await until(`another replica to take ${name} over`, async () => (await arena.read(first))[0].at));
  }
  arena.takeovers.push({ how, leases: (Math.max(...firsts) - since) / LEASE_MS });
  arena.shunned = undefined;
  await undo(daemon, arena.store.proxies.get(daemon.name));
};

const POSTGRES = {
  'store restart': restartStore('SIGINT'),
  'store crash': restartStore('SIGQUIT'),
  async 'store restart while a replica starts'(arena, daemon, chance) {
    await restart(daemon);
    const connected = `select 1 from pg_stat_activity where backend_start > to_timestamp(${Date.now() / 1000})
      and application_name like 'threadwarden%'`;
    await until('a new connection', async () => daemon.url ?? (await arena.read(connected)).length);
    await restartStore('SIGINT')(arena, daemon, chance);
  },
  async 'store read-only'(arena, daemon) {
    await daemon.listening();
    const readOnly = async (value) => {
      await arena.read(`alter system set default_transaction_read_only = ${value}`);
      await arena.read('select pg_reload_conf()');
    };
    await readOnly('on');
    await unreadiness(daemon).finally(() => readOnly('off'));
  },
  'connections broken': (arena, daemon) => arena.store.proxies.get(daemon.name).sever(),
  async "commit's answer lost"(arena, daemon) {
    let lost = false;
    arena.store.proxies.get(daemon.name).loseCommitAnswer(() => (lost = true));
    await until(`${daemon.name} to commit a row`, () => lost);
  },
  'kill until replaced': takeover(
    'killed',
    (daemon) => void daemon.end(),
    (daemon) => restart(daemon),
  ),
  'freeze until replaced': takeover(
    'frozen',
    (daemon) => daemon.freeze(),
    (daemon) => daemon.thaw(),
  ),
  'cut off until replaced': takeover(
    'cut off',
    (_, proxy) => proxy.cut(),
    (_, proxy) => proxy.heal(),
  ),
};

export const FAULTS = { sqlite: { ...ANY_STORE, ...SQLITE }, postgres: { ...ANY_STORE, ...POSTGRES } };

/** One fault in this many strikes before the daemons have got over the last. */
const PILE_UP = 4;

/** Deals the faults like cards, so that each kind has come once before any comes twice. The seed alone decides. */
export function scheduleOf(kind, count, random) {
  const schedule = [];
  for (let deck = []; schedule.length < count;) {
    if (!deck.length) deck = Object.keys(FAULTS[kind]);
    const [name] = deck.splice(random.whole(0, deck.length - 1), 1);
    const daemon = random.pick(LAYOUTS[kind].daemons);
    schedule.push({ name, daemon, chance: random.next(), delay: random.next(), piled: !random.whole(0, PILE_UP - 1) });
  }
  return schedule;
}

export async function inflict(arena, { name, daemon, chance, delay, piled }) {
  if (!piled) await arena.recovery();
  await sleep(delay * arena.wakeupMs);
  await FAULTS[arena.kind][name](arena, arena.daemonNamed(daemon), chance);
  arena.faults.push(name);
}
