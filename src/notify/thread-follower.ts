import { setTimeout as sleep } from 'node:timers/promises';
import { backOffMs } from '../async/back-off.js';
import { attempt } from './attempt.js';
import { DeliveryError, type Channel, type PresenceOf } from './channels/channel.js';
import type { DeliveryContext } from './delivery-worker.js';

const EVERY_MS = 1000;
const MAX_WAIT_MS = 30_000;

/** Calls a channel's `follow` until `stop` aborts. */
export async function followThreads(
  channel: Channel,
  presenceOf: PresenceOf,
  { log, onDelivery }: Pick<DeliveryContext, 'log' | 'onDelivery'>,
  stop: AbortSignal,
): Promise<void> {
  const follow = channel.follow?.bind(channel, presenceOf);
  if (!follow) return;
  const about = { channel: channel.name };
  let failures = 0;
  while (
    await sleep(failures ? backOffMs(failures, MAX_WAIT_MS) : EVERY_MS, true, { signal: stop }).catch(() => false)
  ) {
    const outcome = await attempt(channel, stop, follow, 2 * channel.timeout);
    if (outcome instanceof DeliveryError) {
      if (++failures === 1 && !stop.aborted)
        log.warn(about, 'alerts cannot be repeated or resolved: %s', outcome.message);
      continue;
    }
    failures = 0;
    if (!outcome) continue;
    onDelivery(channel.name, 'dropped', outcome);
    log.error({ ...about, dropped: outcome }, 'too many alerts are firing; the newest will not follow their threads');
  }
}
