import { pino } from 'pino';
import { Registry } from 'prom-client';
import { RuleReloader } from '../../src/daemon/rules/reloader.js';
import { SharedSettings } from '../../src/daemon/state/shared-settings.js';
import { Snoozes } from '../../src/daemon/state/snoozes.js';
import { StoreGateway } from '../../src/daemon/state/store-gateway.js';
import { Subsystem } from '../../src/daemon/subsystem/subsystem.js';
import { Counters } from '../../src/daemon/telemetry/counters.js';
import { EVERY_CAPABILITY, SubsystemRules } from '../../src/engine/rules/subsystem-rules.js';
import { runInSlices } from '../../src/async/slices.js';
import { compileInSteps } from '../../src/policy/compile.js';
import { FencedError } from '../../src/store/store.js';
import { FakeClock } from '../support/clock.js';
import { rulesetOf } from '../support/timeline.js';

/** A store in memory. `trouble` is 'down', 'fenced' or 'hung'. */
export class MemoryStore {
  shared = false;
  trouble = undefined;
  rows = [];
  state = undefined;
  standings = new Map();
  values = new Map();
  rulesets = new Map();

  async ping() {
    if (this.trouble === 'down') throw new Error('disk full');
    if (this.trouble === 'hung') await new Promise(() => {});
  }

  async commit({ rows, state = this.state, standings = [], settings = [], ruleset }) {
    await this.ping();
    if (this.trouble === 'fenced') throw new FencedError('fenced');
    this.rows.push(...rows);
    this.state = state;
    const apply = (map, changes) => changes.forEach((value, key) => (value ? map.set(key, value) : map.delete(key)));
    apply(this.standings, standings);
    apply(this.values, settings);
    if (ruleset) this.rulesets.set(ruleset.hash, ruleset);
    return { rowIds: [], dropped: new Map() };
  }

  load = async () => (await this.ping(), { state: this.state, standings: new Map(this.standings) });
  settings = async () => (await this.ping(), new Map(this.values));
  openIncidents = async () => [];
  ruleset = async (hash) => this.rulesets.get(hash);
}

/** One subsystem and its rule reloader on a fake clock. Change `threads`, `file` and the functions as the test goes. */
export async function rigFor(policy, { pushed = false, store = new MemoryStore(), clock = new FakeClock() } = {}) {
  const rig = {
    ...{ clock, store, file: policy, threads: [], sent: [], logs: [], polls: [] },
    poll: async () => ({ threads: rig.threads }),
    act: async () => ({ result: 'done' }),
    exit: async () => ({ result: 'done' }),
    /** "TOKEN Action Status" for each row about a thread. */
    story: () =>
      store.rows.flatMap((it) => (it.thread_token ? `${it.thread_token} ${it.action_taken} ${it.action_status}` : [])),
  };
  const source = {
    async poll(request) {
      rig.polls.push(clock.monotonic() / 1000);
      return { ssid: 'DB2A', complete: true, ...(await rig.poll(request)), at: clock.now() };
    },
    act(order, ...rest) {
      rig.sent.push(`${order.thread.token} ${order.action}`);
      return rig.act(order, ...rest);
    },
  };
  const feed = { ssid: 'DB2A', capabilities: EVERY_CAPABILITY, ...(pushed ? { pushed } : source) };
  const log = pino({}, { write: (line) => rig.logs.push(JSON.parse(line).msg) });
  const gateway = new StoreGateway(store, log, clock, { async check() {}, forget() {} });
  const settings = new SharedSettings(gateway);
  const deadline = new AbortController();
  const services = {
    ...{ gateway, settings, log, clock, counters: new Counters(new Registry()) },
    ...{ deadline: deadline.signal, resumeDeadline: new AbortController().signal },
    snoozes: new Snoozes(settings, () => 'hash', clock),
    notifier: { noticesFor: () => [], wake() {}, unreachable: () => [] },
    exits: { call: (call) => rig.exit(call) },
    rulesFault: () => reloader.fault,
  };
  const ruleset = rulesetOf(policy);
  const rules = new SubsystemRules(ruleset, 'DB2A');
  const subsystem = new Subsystem({ feed, settings: { type: 'test', timeout: 30 } }, rules, { write() {} }, services);
  const reloader = new RuleReloader(ruleset, {
    ...services,
    config: { policy: 'test.rules', settings: {} },
    files: { compile: () => runInSlices(compileInSteps(rig.file, 'test.rules')) },
    subsystems: new Map([['DB2A', subsystem]]),
    tryElsewhere: async () => [],
  });
  await reloader.open(true);
  gateway.start();
  subsystem.setLease({ fence: 1, until: Infinity });
  return Object.assign(rig, services, { subsystem, reloader, driver: subsystem.driver, deadline });
}

export const hot = (token, more) => ({ token, uniqueness: `U${token}`, plan: 'PAY', cpu: 99, ...more });
export const BY_DBA = { by: 'dba', reason: 'test' };
