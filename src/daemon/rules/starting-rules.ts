import { basename } from 'node:path';
import { formatDiagnostic } from '../../policy/diagnostic.js';
import type { Ruleset } from '../../policy/ruleset.js';
import type { Config } from '../../config/config.js';
import type { PolicyFiles } from './policy-files.js';
import type { RulesInForce } from '../state/stored.js';

/** `warning` says why the file was not used, where it differs from the stored rules. */
export type StartingRules =
  { from: 'file'; ruleset: Ruleset; member?: string } | { from: 'store'; hash: string; warning?: string };

interface StartUp {
  /** No other replica is running. */
  alone: boolean;
  /** The hash that a refresh last refused. */
  refused: unknown;
  config: Config;
  files: Pick<PolicyFiles, 'compile'>;
}

/** Which rules a daemon starts on. `configured` is its own file. */
export async function startingRules(
  configured: Ruleset,
  stored: RulesInForce | undefined,
  { alone, refused, config, files }: StartUp,
): Promise<StartingRules> {
  if (!stored) return { from: 'file', ruleset: configured };
  const { hash } = stored;
  if (!alone) {
    const differs = stored.member === undefined && hash !== configured.hash;
    const warning = `${config.policy} differs from the rules that the other replicas run; a refresh puts it in force`;
    return { from: 'store', hash, warning: differs ? warning : undefined };
  }

  const member = stored.policy === basename(config.policy) ? stored.member : undefined;
  const { ruleset, diagnostics } =
    member === undefined ? { ruleset: configured, diagnostics: [] } : await files.compile(member);
  if (!ruleset) {
    // Do not fall back on the configured file: the operator may have chosen the member because that file is wrong.
    const faults = diagnostics.map(formatDiagnostic).join('\n');
    return {
      from: 'store',
      hash,
      warning: `member ${member ?? ''} does not compile, so its last good text runs:\n${faults}`,
    };
  }
  // A file that a refresh refused must not get in by a restart, when there is no snapshot to try it on.
  if (ruleset.hash !== refused || ruleset.hash === hash) return { from: 'file', ruleset, member };
  const cause = `${basename(ruleset.file)} was refused for endangering too many threads`;
  return {
    from: 'store',
    hash,
    warning: `${cause}, so the rules before it stay in force; mend it, or force a refresh`,
  };
}
