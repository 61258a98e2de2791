import { quoted } from '../../text/format.js';
import { statusMeaning } from '../status.js';
import type { Thread } from '../thread.js';

const MAX_REPORTED = 20;

/** Finds the statuses that are not in the table, each once. Such a word may mean that the thread is already ending. */
export class UnknownStatuses {
  private readonly reported = new Set<string>();

  /** A warning for each one that these threads are the first to show. */
  warningsFor(threads: readonly Thread[]): string[] {
    const warnings: string[] = [];
    let last: string | undefined;
    for (const { token, status } of threads) {
      if (this.reported.size > MAX_REPORTED) break;
      if (!status || status === last || statusMeaning((last = status))) continue;
      const word = status.trim().slice(0, 60).toUpperCase();
      if (!word || this.reported.has(word)) continue;
      this.reported.add(word);
      const advice = 'it is taken as running; if it means that the thread is ending, give D in its place';
      warnings.push(
        this.reported.size > MAX_REPORTED
          ? 'further unknown statuses are not reported'
          : `thread ${token} has the unknown status ${quoted(word)}: ${advice}`,
      );
    }
    return warnings;
  }
}
