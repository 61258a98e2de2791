import type { Logger } from 'pino';
import { printable } from '../../text/format.js';
import type { Counters } from './counters.js';

const PERIOD_MS = 60_000;
const LINES_PER_PERIOD = 10;
const MOST_REMEMBERED = 1000;

/** Counts every complaint about a source's data, and logs each once, and only a few a minute. */
export function oddValueReporter(counters: Counters, log: Logger): (ssid: string, message: string) => void {
  const logged = new Set<string>();
  let periodStart = 0;
  let lines = 0;
  return (ssid, message) => {
    counters.countOddValue(ssid);
    const line = `${ssid}: ${printable(message.slice(0, 500))}`;
    if (performance.now() - periodStart > PERIOD_MS) [periodStart, lines] = [performance.now(), 0];
    if (logged.has(line) || ++lines > LINES_PER_PERIOD) return;
    if (logged.size >= MOST_REMEMBERED) logged.clear();
    logged.add(line);
    log.warn({ ssid }, '%s', line);
  };
}
