import type { Source } from '../../sources/source.js';
import { messageOf } from '../../text/input-error.js';
import { DEFAULTS } from '../settings.js';
import { DeliveryError, type Channel } from './channel.js';

/** Every subsystem, with the means to reach its TSO users if its source has them. */
export type Messengers = ReadonlyMap<string, Pick<Source, 'sendToUser'>>;

/** A recipient is `SSID/USERID`: the user, on the system that this subsystem's source talks to. */
export function tsoChannel(sources: Messengers): Channel {
  return {
    name: 'tso',
    listed: 1,
    timeout: DEFAULTS.timeout,
    secrets: [],
    async deliver(recipient, { items, subject, total, keep = false }, signal) {
      const [ssid = '', userId = ''] = recipient.split('/');
      const source = sources.get(ssid);
      if (!source?.sendToUser) throw new DeliveryError(`no source of ${ssid} can send to TSO users now`, 'never');
      const first = items[0]?.text ?? '';
      try {
        await source.sendToUser(userId, total > 1 ? `${subject}. The first: ${first}` : first, { keep, signal });
      } catch (error) {
        throw new DeliveryError(messageOf(error), 'recipient');
      }
    },
  };
}
