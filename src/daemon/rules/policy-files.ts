import { createReadStream } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { basename, dirname, extname, join, sep } from 'node:path';
import { compileInSteps, MAX_POLICY_BYTES, type Compilation } from '../../policy/compile.js';
import type { Diagnostic } from '../../policy/diagnostic.js';
import { sourceText } from '../../policy/syntax/source-text.js';
import { printable } from '../../text/format.js';
import { fileError } from '../../text/input-error.js';
import type { Config } from '../../config/config.js';
import { fitHeapTo } from '../heap.js';
import { RequestError } from '../request-error.js';
import { runInSlices } from '../../async/slices.js';

const BARE_NAME = /^[^./\\\p{Cc}][^/\\\p{Cc}]{0,254}$/u;
const STATEMENT = /^[\s-]*(MONITOR|DEFAULT|EXCLUDE|LIMIT|NOTIFY_LIST|NO_ACTION|GROUP|CALENDAR|MESSAGE|EXIT)\b/im;

function unreadable(file: string, message: string): Compilation {
  const diagnostics: Diagnostic[] = [{ file, line: 1, column: 1, length: 0, severity: 'error', message, source: '' }];
  return { diagnostics, diagnosticsFor: () => diagnostics };
}

/** Stops just past the size limit, so that the compiler refuses the file. */
async function readBytes(path: string): Promise<Buffer> {
  if (!(await stat(path)).isFile()) throw new Error('this is not a file');
  return Buffer.concat((await createReadStream(path, { end: MAX_POLICY_BYTES }).toArray()) as Buffer[]);
}

/** The configured rule file and the members beside it. */
export class PolicyFiles {
  constructor(
    private readonly config: Config,
    /** Those that have a source, if known. An SSID that names none of them draws a warning. */
    private readonly subsystems?: readonly string[],
  ) {}

  /** A member may leave out the policy's own extension and be in capitals, as a data set member's name is. */
  async pathOf(member: string | undefined): Promise<string> {
    const { policy, secretFiles, store } = this.config;
    if (member === undefined) return policy;
    const refusal = (cause: string) =>
      new RequestError('malformed', `member ${printable(member.slice(0, 80))} ${cause}`);
    if (!BARE_NAME.test(member)) throw refusal("must be the bare name of a file in the policy's folder");

    const real = (path: string) => realpath(path).catch(() => undefined);
    const folder = dirname(policy);
    const names = [member, member.toLowerCase()].flatMap((name) => [name, name + extname(policy)]);
    for (const path of names.map((name) => join(folder, name))) {
      const target = await real(path);
      if (target === undefined) continue;
      if (!target.startsWith(join(await realpath(folder), sep))) throw refusal("leads outside the policy's folder");
      // Opening and closing a SQLite file would also drop this process's locks on it.
      const ours = await Promise.all([...secretFiles, store].map(real));
      const isStore = target.startsWith(`${ours.at(-1) ?? store}-`);
      if (isStore || ours.includes(target)) throw refusal("is one of the daemon's own files");
      return path;
    }
    return join(folder, member);
  }

  async compile(member?: string): Promise<Compilation> {
    const path = await this.pathOf(member);
    let bytes: Buffer;
    try {
      bytes = await readBytes(path);
    } catch (error) {
      return unreadable(path, fileError(path, error).message.slice(`${path}: `.length));
    }
    fitHeapTo({ bytes: bytes.length });
    const options = { subsystems: this.subsystems, now: Date.now(), encoding: this.config.settings.policyEncoding };
    const compiled = await runInSlices(compileInSteps(bytes, path, options));
    // Diagnostics quote the file, so a member that is no policy at all, such as a key, gets none.
    const isOther = member !== undefined && !compiled.ruleset && !STATEMENT.test(sourceText(bytes));
    return isOther ? unreadable(path, `${basename(path)} holds no policy statement`) : compiled;
  }
}
