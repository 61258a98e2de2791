import { compilePolicy, MAX_POLICY_BYTES } from '../policy/compile.js';
import { formatDiagnostic, type Diagnostic } from '../policy/diagnostic.js';
import type { Ruleset } from '../policy/ruleset.js';
import { MAX_ZPARMS_BYTES, readZparms, type Zparms } from '../policy/zparms/read.js';
import { ebcdicPage } from '../text/code-pages.js';
import { InputError } from '../text/input-error.js';
import { readInput } from './input.js';

export const readPolicyFile = (path: string) => readInput(path, MAX_POLICY_BYTES);

/** Returns the result and prints the diagnostics to standard error or, with no result, throws them. */
export function reported<Result>(result: Result | undefined, diagnostics: readonly Diagnostic[]): Result {
  const text = diagnostics.map(formatDiagnostic).join('\n');
  if (result === undefined) throw new InputError(text);
  if (text) console.error(text);
  return result;
}

/** `encoding` is that of the recordings. It counts for the policy if both it and the policy are EBCDIC. */
export async function loadPolicy(path: string, encoding?: string): Promise<Ruleset> {
  const { file, bytes } = await readPolicyFile(path);
  const { ruleset, diagnostics } = compilePolicy(bytes, file, { encoding: ebcdicPage(encoding)?.name });
  return reported(ruleset, diagnostics);
}

export async function loadZparms(path: string): Promise<Zparms> {
  const { file, bytes } = await readInput(path, MAX_ZPARMS_BYTES);
  return readZparms(bytes, file);
}
