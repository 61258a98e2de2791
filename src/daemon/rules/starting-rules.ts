import { basename } from 'node:path';
import { formatDiagnostic } from '../../policy/diagnostic.js';
import type { Ruleset } from '../../policy/ruleset.js';
import type { Config } from '../../config/config.js';
import type { PolicyFiles } from './policy-files.js';

/** The rules in force, as stored, and read back by later releases. */
export interface InForce {
  hash: string;
  /** The configured file's name, to tell whether `member` still stands in for it. */
  policy: string;
  member?: string;
  by: string;
  at: string;
}

/** Either rules from a file, or the stored ones, with a word on why if the file differs. */
export type StartingRules = { ruleset: Ruleset; member?: string } | { storedHash: string; warning?: string };

/** Which rules a daemon starts on. `configured` is its own file, and `refused` the hash that a refresh last refused. */
export async function startingRules(
  configured: Ruleset,
  stored: InForce | undefined,
  { alone, refused, config, files }: { alone: boolean; refused: unknown; config: Config; files: PolicyFiles },
): Promise<StartingRules> {
  if (!stored) return { ruleset: configured };
  const storedHash = stored.hash;
  if (!alone) {
    const differs = stored.member === undefined && storedHash !== configured.hash;
    const warning = `${config.policy} differs from the rules that the other replicas run; a refresh puts it in force`;
    return { storedHash, warning: differs ? warning : undefined };
  }

  const member = stored.policy === basename(config.policy) ? stored.member : undefined;
  const { ruleset, diagnostics } =
    member === undefined ? { ruleset: configured, diagnostics: [] } : await files.compile(member);
  if (!ruleset) {
    // The configured file may be the very one that the member was chosen to get away from.
    const faults = diagnostics.map(formatDiagnostic).join('\n');
    return { storedHash, warning: `member ${member ?? ''} does not compile, so its last good text runs:\n${faults}` };
  }
  // There is no snapshot to try a file on yet, but one that has failed that trial must not get in by a restart.
  if (ruleset.hash !== refused || ruleset.hash === storedHash) return { ruleset, member };
  const cause = `${basename(ruleset.file)} was refused for endangering too many threads`;
  return { storedHash, warning: `${cause}, so the rules before it stay in force; mend it, or force a refresh` };
}
