import { basename } from 'node:path';
import { readSmallFile, type Config } from '../../config/config.js';
import type { Ruleset } from '../../policy/ruleset.js';
import { checkAgainstZparms } from '../../policy/zparms/check.js';
import { readZparms } from '../../policy/zparms/read.js';
import { InputError } from '../../text/input-error.js';
import type { OpenFeed } from '../subsystem/feeds.js';

/**
 * Checks the rules against each source's `zparms` file, which is read afresh. A file that cannot be read is a fault of
 * its own, and no reason to refuse the rules.
 */
export function zparmsFindings(ruleset: Ruleset, feeds: readonly OpenFeed[], { resolvePath }: Config) {
  const warnings: string[] = [];
  const faults = new Set<string>();
  for (const { feed, settings } of feeds) {
    const { ssid, capabilities } = feed;
    if (settings.zparms === undefined) continue;
    const path = resolvePath(settings.zparms);
    // Only a collector gives a zosmf source counters such as CPU time.
    const countsLogRecords = settings.type !== 'zosmf' || capabilities.fields.has('cpu');
    try {
      const found = checkAgainstZparms(ruleset, readZparms(readSmallFile(path), path), { ssid, countsLogRecords });
      warnings.push(...found.map(({ file, line, message }) => `${basename(file)}:${line}: ${message}`));
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      faults.add(`the rules were not checked against zparms: ${error.message}`);
    }
  }
  return { warnings, faults: [...faults] };
}
