import { messageOf } from '../../text/input-error.js';
import { DEFAULT_TIMEOUT, defineChannel, DeliveryError, type Channel, type Messengers } from './channel.js';

export const tsoChannel = defineChannel({ schema: {}, open: (_, { sources }) => [openTso(sources)] });

/** A recipient is `SSID/USERID`: the user, on the system that this subsystem's source talks to. */
function openTso(sources: Messengers): Channel {
  return {
    name: 'tso',
    maxItems: 1,
    timeout: DEFAULT_TIMEOUT,
    secrets: [],
    async deliver(recipient, { items, subject, total, keep = false }, signal) {
      const [ssid = '', userId = ''] = recipient.split('/');
      const source = sources.get(ssid);
      if (!source?.sendToUser) throw new DeliveryError(`no source of ${ssid} can send to TSO users now`, 'permanent');
      const first = items[0]?.text ?? '';
      try {
        await source.sendToUser(userId, total > 1 ? `${subject}. The first: ${first}` : first, { keep, signal });
      } catch (error) {
        throw new DeliveryError(messageOf(error), 'recipient');
      }
    },
  };
}
