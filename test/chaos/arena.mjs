import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Random } from '../../dist/sources/simulator/random.js';
import { openStore } from '../../dist/store/open.js';
import { verifyAudit } from '../../dist/store/audit/verify.js';
import { Collector } from './collector.mjs';
import { Db2 } from './db2.mjs';
import { BUDGET, WARNINGS } from './judge.mjs';
import { Moments, until } from './moments.mjs';
import { DaemonProcess } from './process.mjs';
import { startConsole, startReceiver } from './servers.mjs';
import { startPostgres, startSqlite } from './stores.mjs';

const WAKEUP_MS = 200;
export const LEASE_MS = 2000;

/** An edition changes only a policy that selects nothing, so every ladder must carry on across a refresh. */
const rulesOf = (edition) => `
MONITOR WAKEUP_INTERVAL(${WAKEUP_MS / 1000}s) PENDING_INTERVAL(1) CANCEL_LIMIT(${BUDGET.threads},${BUDGET.seconds})
  NOTIFY_ON_WARNING(YES) NOTIFY_MAXIMUM(${WARNINGS}) NOTIFY_FREQUENCY(1) NOTIFY_LIST(DBAS)
NOTIFY_LIST NAME(DBAS) WEBHOOKS(oncall) NOTIFY_ENABLED(ONLY,(WARN_ADMIN,CANCEL_ADMIN,PENDING_ADMIN))
EXCLUDE POLICY_ID(PAYROLL) AUTHID(PAYROLL)
LIMIT POLICY_ID(REPORTS) PLAN(REPORTS) MAX_SQL(10) ACTION(WARNING,CANCEL,FORCE)
LIMIT POLICY_ID(NIGHTLY) PLAN(NIGHTLY) MAX_SQL(10) ACTION(WARNING,QUIESCE,CANCEL)
LIMIT POLICY_ID(EDITION) PLAN(NOBODY) MAX_SQL(${edition}) ACTION(WARNING)
`;

/** A subsystem whose name starts with Z is polled, and the others are pushed. */
export const LAYOUTS = {
  sqlite: { daemons: ['solo'], ssids: ['ZOS1', 'PSH1'] },
  postgres: { daemons: ['east', 'west'], ssids: ['ZOS1', 'PSH1', 'ZOS2', 'PSH2'] },
};

const isPolled = ({ ssid }) => ssid.startsWith('Z');

/** Daemons on one store, with all that they talk to, and the evidence of what happened. */
export class Arena {
  wakeupMs = WAKEUP_MS;
  moments = new Moments();
  /** What no fault should lead to, and no other check covers. */
  surprises = [];
  takeovers = [];
  /** `{ status, hash }` of each refresh that was answered. */
  refreshes = [];
  faults = [];
  daemons = [];
  /** The daemon that collectors keep away from, as a load balancer would have them do. */
  shunned;
  #collectors = [];
  #edition = 0;
  #turn = 0;

  constructor(kind, { seed, folder, program }) {
    Object.assign(this, { kind, program, folder: join(folder, kind), random: new Random(seed) });
    this.subsystems = LAYOUTS[kind].ssids.map((ssid, index) => new Db2(ssid, new Random(seed + index + 1)));
  }

  async start() {
    const { kind, folder, program, subsystems, surprises } = this;
    const names = LAYOUTS[kind].daemons;
    mkdirSync(folder);
    this.editRules();
    writeFileSync(join(folder, 'broken.rules'), 'LIMIT POLICY_ID(TYPO) MAX_CUP(1) ACTION(CANCEL)\n');
    writeFileSync(join(folder, 'noisy.rules'), `LIMIT MAX_CUP(${'9'.repeat(200)})\n`.repeat(20));
    this.store = kind === 'sqlite' ? startSqlite(folder) : await startPostgres(names);
    this.console = await startConsole(folder, subsystems, this);
    this.receiver = await startReceiver(this);
    this.daemons = names.map((name) => {
      const config = {
        policy: 'policy.rules',
        store: this.store.locationFor(name),
        http: { port: 0 },
        replica: { name, lease: LEASE_MS / 1000 },
        webhooks: { oncall: { url: this.receiver.urlOf(name), timeout: 3 } },
        sources: subsystems.map((db2) =>
          isPolled(db2) ? this.console.settingsOf(db2.ssid, name) : { type: 'push', ssid: db2.ssid },
        ),
      };
      return new DaemonProcess(name, { program, folder, config, surprises });
    });
    for (const daemon of this.daemons) daemon.start();
    this.#collectors = subsystems.filter((db2) => !isPolled(db2)).map((db2) => new Collector(db2, this));
    await this.recovery();
  }

  editRules() {
    const draft = join(this.folder, 'draft');
    writeFileSync(draft, rulesOf(++this.#edition));
    renameSync(draft, join(this.folder, 'policy.rules'));
  }

  anyDaemon() {
    const listening = this.daemons.filter((daemon) => daemon.url && daemon !== this.shunned);
    return listening[this.#turn++ % listening.length];
  }

  daemonNamed(name) {
    return this.daemons.find((daemon) => daemon.name === name);
  }

  /** Waits until the store can be read. */
  read(text) {
    return until('the store to answer', () => this.store.query(text).catch(() => undefined));
  }

  /** Undefined while the store cannot be read. */
  async #pendingRows(ssid, { token, name }, action) {
    const query = `select id from thread_audit where thread_token + 0 = ${token} and db2_subsystem = '${ssid}'
      and correlation_name = '${name}' and action_taken = '${action}' and action_status = 'Pending'`;
    return (await this.store.query(query).catch(() => undefined))?.length;
  }

  /** Notes how many Pending rows for an action are committed at its arrival, while the daemon waits for the answer. */
  onReceipt = async (receipt) => {
    receipt.rowsOnArrival = await this.#pendingRows(receipt.ssid, receipt, receipt.action);
  };

  /** The worst moment for a token to change hands is between the commit of a cancel and its confirmation. */
  beforeLook = (db2) => db2.vanish((thread) => this.#pendingRows(db2.ssid, thread, 'Cancel'));

  /** Waits until every daemon listens and every subsystem has committed another wakeup. */
  async recovery() {
    for (const daemon of this.daemons) await daemon.listening();
    const wakeups = async () =>
      new Map(
        (await this.read('select * from states')).map(({ ssid, json }) => [ssid, JSON.parse(json).engine.wakeups]),
      );
    const before = await wakeups();
    await until('a wakeup of every subsystem', async () => {
      const now = await wakeups();
      return this.subsystems.every(({ ssid }) => now.get(ssid) > (before.get(ssid) ?? 0));
    });
  }

  /** With no more faults and no new threads, all that was begun must come to its end. */
  async settle() {
    for (const db2 of this.subsystems) db2.spawning = false;
    const isEmpty = async (table) => !(await this.read(`select 1 from ${table} limit 1`)).length;
    await until('the last runaway to end', () => this.subsystems.every(({ runaways }) => !runaways));
    await until('every ladder to end', () => isEmpty('standings'));
    await until('the outbox to empty', () => isEmpty('outbox'));
  }

  async evidence() {
    const { kind, faults, takeovers, refreshes, surprises, subsystems } = this;
    const store = await openStore(this.store.location, { readOnly: true });
    const verification = await verifyAudit(store).finally(() => store.close());
    const intrusions = "select * from witnessed where holder not like replica || '-%'";
    return {
      ...{ kind, faults, takeovers, refreshes, surprises, verification, notices: this.receiver.notices },
      receipts: subsystems.flatMap((db2) => db2.received.map((it) => ({ ...it, polled: isPolled(db2) }))),
      threads: subsystems.flatMap(({ ssid, threads }) =>
        [...threads.values()].map(({ name, kind, bystander }) => ({ ssid, name, kind, bystander })),
      ),
      rows: await this.read('select * from thread_audit order by id'),
      rulesets: (await this.read('select hash from rulesets')).map(({ hash }) => hash),
      intrusions: kind === 'postgres' ? await this.read(intrusions) : [],
    };
  }

  async halt() {
    await Promise.all([...this.#collectors.map((it) => it.stop()), ...this.daemons.map((it) => it.end())]);
  }

  async close() {
    await this.halt();
    this.console?.close();
    this.receiver?.close();
    await this.store?.close();
  }
}
