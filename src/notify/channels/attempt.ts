import { formatSeconds } from '../../text/format.js';
import { messageOf } from '../../text/input-error.js';
import { DeliveryError, type Channel } from './channel.js';
import { clipped, withoutSecrets } from '../../text/untrusted-text.js';

/**
 * Gives a channel its time limit for one piece of work, and returns on time even if the channel does not. A failure
 * comes back as a value, free of secrets and of its cause, and so fit for a log or a reply.
 */
export async function attempt<T>(
  channel: Channel,
  stop: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T | DeliveryError> {
  const limit = new AbortController();
  const giveUp = new Promise<never>((_, reject) => {
    limit.signal.addEventListener('abort', () => reject(limit.signal.reason as Error));
  });
  const late = () => limit.abort(new Error(`no answer within ${formatSeconds(channel.timeout)}`));
  const interrupt = () => limit.abort(new Error('interrupted'));
  const timer = setTimeout(late, channel.timeout * 1000);
  stop?.addEventListener('abort', interrupt);
  if (stop?.aborted) interrupt();
  try {
    return await (limit.signal.aborted ? giveUp : Promise.race([giveUp, work(limit.signal)]));
  } catch (error) {
    const message = clipped(withoutSecrets(messageOf(error), channel.secrets), 300);
    const known = error instanceof DeliveryError ? error : undefined;
    return new DeliveryError(message, known?.trouble ?? 'channel', known?.retryAfterMs);
  } finally {
    clearTimeout(timer);
    stop?.removeEventListener('abort', interrupt);
  }
}
