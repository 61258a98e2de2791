import type { Logger } from 'pino';
import { scheduleCron } from '../../async/cron.js';
import { DEFAULT_RETENTION_SCHEDULE } from '../../store/audit/retention-setting.js';
import type { Store } from '../../store/store.js';
import { counted, listed } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import type { Config } from '../../config/config.js';
import { SETTING_KEYS } from './stored.js';

const DAY_MS = 86_400_000;

export async function checkRetention({ settings, placeOf }: Config): Promise<void> {
  const schedule = settings.retention?.schedule;
  if (schedule === undefined || (await import('node-cron')).validate(schedule)) return;
  const cause = `retention.schedule is not a cron expression, such as "${DEFAULT_RETENTION_SCHEDULE}"`;
  throw new InputError(`${placeOf(['retention', 'schedule'])}: error: ${cause}`);
}

/** Returns the function that ends the schedule and waits for the batch in progress. */
export async function scheduleRetention(config: Config, store: Store, log: Logger): Promise<() => Promise<void>> {
  const { retention } = config.settings;
  if (!retention) return () => Promise.resolve();
  const { prune } = await import('../../store/audit/retention.js');
  const stopped = new AbortController();
  const exportTo = retention.exportTo && config.resolvePath(retention.exportTo);

  const run = async (due: Date) => {
    // Every replica is woken for the same second, and the first to claim it does the work.
    const slot = Math.floor(due.getTime() / 1000);
    const last = (await store.settings()).get(SETTING_KEYS.retention);
    if (last === slot || !(await store.swapSetting(SETTING_KEYS.retention, last, slot))) return;
    const before = Date.now() - retention.days * DAY_MS;
    const { rows, file, broken } = await prune(store, { before, exportTo, signal: stopped.signal });
    if (rows) log.info('retention deleted %s%s', counted(rows, 'audit row'), file ? `, saved in ${file}` : '');
    if (broken.length) log.error('retention stopped at a fault in the chain of %s; run audit verify', listed(broken));
  };

  const expression = retention.schedule ?? DEFAULT_RETENTION_SCHEDULE;
  const stop = await scheduleCron({ name: 'retention', expression, log, run });
  return () => {
    stopped.abort();
    return stop();
  };
}
