import type { Logger } from 'pino';
import { DEFAULTS } from '../settings.js';
import type { Channel } from './channel.js';

/** Stands in for the z/OS operator's console: what a `_WTO` list takes from the owners of threads. */
export function operatorLog(log: Logger): Channel {
  return {
    name: 'log',
    listed: 50,
    timeout: DEFAULTS.timeout,
    secrets: [],
    deliver(_recipient, { items, rest }) {
      for (const { text, record } of items)
        log.warn({ wto: true, ssid: record.db2_subsystem, row: record.id }, '%s', text);
      if (rest) log.warn({ wto: true }, '%s', rest);
      return Promise.resolve();
    },
  };
}
