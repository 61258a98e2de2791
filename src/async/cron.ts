import type { Logger } from 'pino';
import { messageOf } from '../text/input-error.js';

export interface CronJob {
  /** For the log. */
  name: string;
  expression: string;
  timezone?: string;
  log: Logger;
  run: (due: Date) => Promise<void>;
}

/**
 * Runs a job on its schedule, one run at a time. node-cron skips the runs that fall into a stall of the process; they
 * are made up by one run. Returns the function that ends the schedule and waits for a run in progress.
 */
export async function scheduleCron({ name, expression, timezone, log, run }: CronJob): Promise<() => Promise<void>> {
  const cron = await import('node-cron');
  let running: Promise<void> | undefined;
  let latest: Date | undefined;
  let missed: Date | undefined;
  let stopped = false;

  const runLatest = async () => {
    // All the runs that one stall has cost are reported before this.
    await new Promise(setImmediate);
    while (latest && !stopped) {
      const due = latest;
      if (missed) log.warn('%s missed its run of %s, and is run now', name, missed.toISOString());
      latest = missed = undefined;
      await run(due).catch((error: unknown) => log.error('%s failed: %s', name, messageOf(error)));
    }
    running = undefined;
  };
  const onDue = ({ date }: { date: Date }) => {
    if (!latest || date > latest) latest = date;
    running ??= runLatest();
  };

  const quiet = (message: string | Error) => log.debug('%s: %s', name, messageOf(message));
  const logger = { info: quiet, warn: quiet, error: quiet, debug: quiet };
  const task = cron.schedule(expression, onDue, { timezone, logger });
  task.on('execution:missed', (context) => {
    missed ??= context.date;
    onDue(context);
  });
  return async () => {
    stopped = true;
    await task.destroy();
    await running;
  };
}
