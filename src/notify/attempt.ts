import { withTimeout } from '../async/timeout.js';
import { formatSeconds } from '../text/format.js';
import { messageOf } from '../text/input-error.js';
import { clipped, withoutSecrets } from '../text/untrusted-text.js';
import { DeliveryError, type Channel } from './channels/channel.js';

/** Runs `work` within the channel's time limit. Returns a failure as a value, with no secret or cause, fit to log. */
export async function attempt<T>(
  channel: Channel,
  stop: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
  seconds = channel.timeout,
): Promise<T | DeliveryError> {
  let limit: AbortSignal | undefined;
  try {
    return await withTimeout(seconds, stop, (signal) => work((limit = signal)));
  } catch (error) {
    if (stop.aborted) return new DeliveryError('interrupted', 'channel');
    if (limit?.aborted) return new DeliveryError(`no answer within ${formatSeconds(seconds)}`, 'channel');
    const message = clipped(withoutSecrets(messageOf(error), channel.secrets), 300);
    const known = error instanceof DeliveryError ? error : undefined;
    return new DeliveryError(message, known?.kind ?? 'channel', known?.retryAfterMs);
  }
}
