import { readdir, stat } from 'node:fs/promises';
import { dirname, isAbsolute, join } from 'node:path';
import { compilePolicy } from '../../policy/compile.js';
import { formatDiagnostic } from '../../policy/diagnostic.js';
import type { Mode, Ruleset } from '../../policy/ruleset.js';
import { readCheckedYaml, type Path } from '../../text/checked-yaml.js';
import { fileError, InputError } from '../../text/input-error.js';
import { decodeYaml } from '../../text/yaml-text.js';
import { parseInstant } from '../../thread/parse/instant.js';
import { readingAt, readSsid } from '../../thread/parse/read-snapshot.js';
import { differencesOf, type Difference } from './differences.js';
import { DEFAULT_SSID, DEFAULT_START, TestFile, type WrittenFile, type WrittenTest } from './schema.js';
import { snapshotsOf, type TestContext } from './timeline.js';

const MAX_FILE_BYTES = 1024 * 1024;
const TEST_NAME = /\.test\.ya?ml$/i;

export interface PolicyTestResult {
  name: string;
  /** "file:line:column" */
  place: string;
  differences: Difference[];
  /** Why the test could not be run. */
  error?: string;
}

export interface FileResult {
  file: string;
  tests: PolicyTestResult[];
  /** Why none of its tests could be run. */
  error?: string;
}

export interface TestIo {
  /** Throws an InputError. */
  read: (path: string) => Promise<{ file: string; bytes: Uint8Array }>;
  warn: (message: string) => void;
}

async function testsUnder(folder: string): Promise<string[]> {
  const entries = (await readdir(folder, { withFileTypes: true })).sort((a, b) => (a.name < b.name ? -1 : 1));
  const found: string[] = [];
  for (const entry of entries.filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) found.push(...(await testsUnder(path)));
    else if (TEST_NAME.test(entry.name)) found.push(path);
  }
  return found;
}

/** Expands folders to their test files. A folder with none is an error, so that a wrong path cannot pass. */
export async function findTestFiles(paths: readonly string[]): Promise<string[]> {
  const files: string[] = [];
  for (const path of paths) {
    try {
      const found = path !== '-' && (await stat(path)).isDirectory() ? await testsUnder(path) : [path];
      if (!found.length) throw new InputError(`${path}: this folder has no .test.yaml file`);
      files.push(...found);
    } catch (error) {
      throw fileError(path, error);
    }
  }
  return [...new Set(files)];
}

function inputErrorText(error: unknown): string {
  if (!(error instanceof InputError)) throw error;
  // An ambiguous instant's message also offers the flags for recordings, which `test` does not have.
  return error.message.replace(/, or give --(date-order|timezone) .*/, '');
}

class Suite {
  private readonly rulesets = new Map<object, Ruleset>();

  constructor(
    private readonly file: string,
    private readonly written: WrittenFile,
    private readonly placeOf: (path: Path) => string,
    private readonly io: TestIo,
  ) {}

  async run(): Promise<PolicyTestResult[]> {
    const { written } = this;
    // Rules that all tests share are compiled first, so that an error in them is reported once.
    if ((written.policy ?? written.rules) !== undefined) await this.rulesOf(written, []);
    const results: PolicyTestResult[] = [];
    for (const [index, test] of written.tests.entries()) {
      const path = ['tests', index];
      const result = { name: test.name, place: this.placeOf(path) };
      try {
        results.push({ ...result, differences: await this.runOne(test, path) });
      } catch (error) {
        results.push({ ...result, differences: [], error: inputErrorText(error) });
      }
    }
    return results;
  }

  private async runOne(test: WrittenTest, path: Path): Promise<Difference[]> {
    const { written } = this;
    const ownRules = (test.policy ?? test.rules) !== undefined;
    const ruleset = ownRules ? await this.rulesOf(test, path) : this.rulesets.get(written);
    if (!ruleset) throw new InputError(`${this.placeOf(path)}: error: the test needs policy or rules`);

    const at = <Value>(where: Path, read: () => Value) => readingAt(`${this.placeOf(where)}: error`, read);
    const origin = (key: 'ssid' | 'start') => (test[key] === undefined ? [key] : [...path, key]);
    const { mode, ssid = DEFAULT_SSID, start = DEFAULT_START } = { ...written, ...test };
    const context: TestContext = {
      ruleset,
      ssid: at(origin('ssid'), () => readSsid(ssid)),
      start: at(origin('start'), () => parseInstant(start, ruleset.monitor.timezone)),
      defaults: { ...written.defaults, ...test.defaults },
      within: (inner, read) => at([...path, ...inner], read),
    };
    const snapshots = snapshotsOf(test.timeline, context);
    return differencesOf(snapshots, test.expect, context, mode?.toUpperCase() as Mode | undefined);
  }

  private async rulesOf(owner: WrittenFile | WrittenTest, path: Path): Promise<Ruleset> {
    const { policy, rules = '' } = owner;
    const { read, warn } = this.io;
    const place = this.placeOf([...path, policy === undefined ? 'rules' : 'policy']);
    if (policy !== undefined && rules) throw new InputError(`${place}: error: give policy or rules, not both`);

    let source: { file: string; bytes: Uint8Array | string } = { file: 'rules', bytes: rules };
    if (policy !== undefined) {
      const beside = isAbsolute(policy) ? policy : join(dirname(this.file), policy);
      source = await read(beside === '-' ? './-' : beside).catch((error: unknown) => {
        throw new InputError(`${place}: error: ${inputErrorText(error)}`);
      });
    }
    const { ruleset, diagnostics } = compilePolicy(source.bytes, source.file);
    const remarks = diagnostics.map(formatDiagnostic).join('\n');
    if (!ruleset) throw new InputError(`${place}: error: the rules do not compile\n${remarks}`);
    if (remarks) warn(`${place}: in these rules:\n${remarks}`);
    this.rulesets.set(owner, ruleset);
    return ruleset;
  }
}

/** Runs one file of policy tests. What is wrong with the file comes back in the result. */
export async function runTestFile(path: string, io: TestIo): Promise<FileResult> {
  try {
    const { file, bytes } = await io.read(path);
    if (bytes.length > MAX_FILE_BYTES) throw new InputError(`${file}: the file is over the limit of 1 MiB`);
    if (/\.rules$/i.test(file)) {
      throw new InputError(`${file}: this is a policy; its tests would be in ${file.replace(/rules$/i, 'test.yaml')}`);
    }
    const { value, placeOf } = readCheckedYaml(decodeYaml(bytes, file, io.warn), file, TestFile);
    return { file, tests: await new Suite(file, value, placeOf, io).run() };
  } catch (error) {
    return { file: path, tests: [], error: inputErrorText(error) };
  }
}
