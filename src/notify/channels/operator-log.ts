import type { Logger } from 'pino';
import { DEFAULT_TIMEOUT, defineChannel, type Channel } from './channel.js';

/** Stands in for the z/OS operator's console: under a `_WTO` list, the messages for thread owners go to the log. */
export const operatorLogChannel = defineChannel({ schema: {}, open: (_, { log }) => [openOperatorLog(log)] });

function openOperatorLog(log: Logger): Channel {
  return {
    name: 'log',
    maxItems: 50,
    timeout: DEFAULT_TIMEOUT,
    secrets: [],
    deliver(_recipient, { items, rest }) {
      for (const { text, record } of items)
        log.warn({ wto: true, ssid: record.db2_subsystem, row: record.id }, '%s', text);
      if (rest) log.warn({ wto: true }, '%s', rest);
      return Promise.resolve();
    },
  };
}
