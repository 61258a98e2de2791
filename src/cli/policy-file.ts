import { createReadStream } from 'node:fs';
import { compilePolicy, MAX_POLICY_BYTES } from '../policy/compile.js';
import { formatDiagnostic, type Diagnostic } from '../policy/diagnostic.js';
import type { Ruleset } from '../policy/ruleset.js';
import { fileError, InputError } from '../text/input-error.js';

/** Reads a file, or standard input for `-`. It stops just past the size limit, so that the compiler refuses it. */
export async function readPolicyFile(path: string): Promise<{ file: string; bytes: Uint8Array }> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (path === '-' ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      size += chunk.length;
      if (size > MAX_POLICY_BYTES) break;
    }
  } catch (error) {
    throw fileError(path, error);
  }
  return { file: path === '-' ? '<stdin>' : path, bytes: Buffer.concat(chunks) };
}

/** Returns the result and prints the diagnostics to standard error or, with no result, throws them. */
export function reported<Result>(result: Result | undefined, diagnostics: readonly Diagnostic[]): Result {
  const text = diagnostics.map(formatDiagnostic).join('\n');
  if (result === undefined) throw new InputError(text);
  if (text) console.error(text);
  return result;
}

export async function loadPolicy(path: string): Promise<Ruleset> {
  const { file, bytes } = await readPolicyFile(path);
  const { ruleset, diagnostics } = compilePolicy(bytes, file);
  return reported(ruleset, diagnostics);
}
