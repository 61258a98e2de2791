import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { locationWarnings } from '../../store/location.js';
import { openStore } from '../../store/open.js';
import type { Store } from '../../store/store.js';
import { InputError, messageOf } from '../../text/input-error.js';

const RETRY_MS = 1000;
const REMINDER_MS = 60_000;

/** Waits only for a server that may yet come up, and logs why at each new cause and once a minute. */
export async function waitForStore(
  location: string,
  leaseMs: number,
  log: Logger,
  signal: AbortSignal,
): Promise<Store> {
  for (const warning of locationWarnings(location)) log.warn('store: %s', warning);
  for (let logged = { cause: '', at: 0 }; ;) {
    try {
      return await openStore(location, { leaseMs });
    } catch (error) {
      if (error instanceof InputError) throw error;
      const cause = messageOf(error);
      if (cause !== logged.cause || performance.now() - logged.at > REMINDER_MS) {
        log.error('waiting for the store: %s', cause);
        logged = { cause, at: performance.now() };
      }
    }
    await sleep(RETRY_MS, undefined, { signal });
  }
}
