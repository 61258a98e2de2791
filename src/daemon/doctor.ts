import { accessSync, constants, existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { pino } from 'pino';
import { SubsystemRules } from '../engine/index.js';
import { Exits } from '../exits/exits.js';
import { ConfiguredChannels } from '../notify/configured-channels.js';
import { formatDiagnostic } from '../policy/diagnostic.js';
import type { Ruleset } from '../policy/ruleset.js';
import { DEFAULT_TIMEOUT, isPushed } from '../sources/registry.js';
import { MissingPrivilege, pollNeedsOf, type SourceContext } from '../sources/source.js';
import { describeLocation, isPostgres, locationWarnings } from '../store/location.js';
import { openStore } from '../store/open.js';
import { NoStoreYet } from '../store/store.js';
import { counted } from '../text/format.js';
import { messageOf } from '../text/input-error.js';
import { UnknownStatuses } from '../thread/parse/unknown-statuses.js';
import type { Config } from '../config/config.js';
import { closeFeeds, openConfiguredFeeds, messengersOf, type OpenFeed } from './subsystem/feeds.js';
import { PolicyFiles } from './rules/policy-files.js';
import { checkRetention } from './state/retention-job.js';
import { ruleWarnings } from './rules/rule-warnings.js';
import { zparmsFindings } from './rules/zparms-warnings.js';
import { withTimeout } from '../async/timeout.js';

export interface Finding {
  subject: string;
  result: 'ok' | 'warning' | 'failed';
  detail: string;
}

const NEVER = new AbortController().signal;

const finder = (result: Finding['result']) => (subject: string, detail: string) => ({ subject, result, detail });
const [ok, warning, failed] = [finder('ok'), finder('warning'), finder('failed')];

/** Throws unless the path, or else the nearest folder above it, may be written. */
function checkWritable(path: string): void {
  let existing = path;
  while (!existsSync(existing)) existing = dirname(existing);
  try {
    accessSync(existing, constants.W_OK);
  } catch {
    throw new Error(`this user cannot write to ${existing}; change its owner, or choose another place`);
  }
}

async function examineStore({ store: location }: Config): Promise<Finding> {
  const name = describeLocation(location);
  const notYet = ok('store', `${name} will be set up at the first start`);
  try {
    if (!isPostgres(location)) for (const path of [location, dirname(location)]) checkWritable(path);
    if (!isPostgres(location) && !existsSync(location)) return notYet;
    const store = await openStore(location, { readOnly: true });
    try {
      await store.database.checkWritable?.();
      await store.ping();
      const queues = (await store.outbox.queues()).filter(({ length }) => length > 0);
      const waiting = queues.map(({ channel, length }) => `${counted(length, 'notice')} waiting for ${channel}`);
      return ok('store', [`${name} can be read`, ...waiting].join('; '));
    } finally {
      await store.close();
    }
  } catch (error) {
    return error instanceof NoStoreYet ? notYet : failed('store', messageOf(error));
  }
}

async function examineSource(
  { feed, settings }: OpenFeed,
  { settings: { tokens = [] } }: Config,
  ruleset: Ruleset | undefined,
) {
  const subject = `source ${feed.ssid}`;
  if (isPushed(feed)) {
    return tokens.length && !tokens.some(({ role }) => role === 'collector')
      ? [failed(subject, 'nobody may push to it; add a token with the role collector')]
      : [ok(subject, "waits for a collector; a running daemon's status says whether one comes")];
  }
  const { timeout = DEFAULT_TIMEOUT } = settings;
  const needs = ruleset ? pollNeedsOf(ruleset, feed.ssid) : { idleThreads: false };
  const diagnose = () => withTimeout(timeout, NEVER, async (signal) => (await feed.diagnose?.(signal)) ?? []);
  try {
    const { threads, complete } = await withTimeout(timeout, NEVER, (signal) => feed.poll({ ...needs, signal }));
    const faults = await diagnose();
    const seen = `${settings.type} shows ${counted(threads.length, 'thread')}`;
    const poll = complete ? ok(subject, seen) : warning(subject, `${seen}, and some may be missing`);
    const statuses = new UnknownStatuses().warningsFor(threads).map((words) => warning(subject, words));
    const confirmed = (feed.confirmed?.() ?? []).map((words) => ok(subject, words));
    return [poll, ...confirmed, ...statuses, ...faults.map((fault) => failed(subject, fault))];
  } catch (error) {
    // The poll names only the first privilege that it lacks.
    const faults = error instanceof MissingPrivilege ? await diagnose().catch(() => []) : [];
    if (faults.length) return faults.map((fault) => failed(subject, fault));
    return [failed(subject, `the poll failed: ${messageOf(error)}`)];
  }
}

/** Checks all that a configuration names. It acts on no thread, sends no notice and writes nothing. */
export async function examine(config: Config, onReply?: SourceContext['onReply']): Promise<Finding[]> {
  await checkRetention(config);
  const { ruleset, diagnostics } = await new PolicyFiles(config).compile();
  const odd: Finding[] = [];
  const warn = (ssid: string, message: string) => odd.length < 20 && odd.push(warning(`source ${ssid}`, message));
  const feeds = await openConfiguredFeeds(config, { timezone: ruleset?.monitor.timezone, warn, onReply });
  try {
    const { settings, resolvePath, mode } = config;
    const log = pino({ level: 'silent' });
    const post = new ConfiguredChannels({
      settings,
      log,
      sources: messengersOf(feeds),
      exits: new Exits(settings, resolvePath),
      resolvePath,
      publicUrl: undefined,
    });
    const policy = diagnostics
      .filter(({ severity }) => severity !== 'note')
      .map((diagnostic) =>
        (diagnostic.severity === 'error' ? failed : warning)('policy', formatDiagnostic(diagnostic)),
      );
    if (ruleset) {
      const rules = feeds.map(
        ({ feed: { ssid, capabilities } }) => new SubsystemRules(ruleset, ssid, { mode, capabilities }),
      );
      const runs = `${counted(ruleset.limits.length, 'limit')}, in ${(mode ?? ruleset.monitor.mode).toLowerCase()} mode`;
      const zparms = zparmsFindings(ruleset, feeds, config);
      policy.push(...zparms.faults.map((fault) => failed('policy', fault)));
      const misfits = [...ruleWarnings(ruleset, rules), ...zparms.warnings, ...post.unreachable(ruleset)];
      policy.unshift(ok('policy', `${config.policy}: ${runs}`));
      policy.push(...misfits.map((misfit) => warning('policy', misfit)));
    }

    const [store, sources, channels] = await Promise.all([
      examineStore(config),
      Promise.all(feeds.map((feed) => examineSource(feed, config, ruleset))),
      post.check(NEVER),
    ]);
    const isNew = (it: Finding) =>
      !sources.flat().some(({ subject, detail }) => subject === it.subject && detail === it.detail);
    const reach = channels.map((check) => (check.ok ? ok : failed)(check.channel, check.detail));
    const storeUrl = locationWarnings(config.store).map((words) => warning('store', words));
    return [...policy, store, ...storeUrl, ...sources.flat(), ...odd.filter(isNew), ...reach];
  } finally {
    await closeFeeds(feeds);
  }
}
