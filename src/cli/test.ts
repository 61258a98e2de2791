import { Option, type Command } from 'commander';
import type { FileResult } from '../workbench/policy-test/run-file.js';
import type { TestFormat } from '../workbench/policy-test/report.js';
import { print } from './output.js';

const FORMATS: TestFormat[] = ['text', 'tap'];

async function runTests(paths: string[], { format }: { format: TestFormat }): Promise<void> {
  const { readPolicyFile } = await import('./policy-file.js');
  const { findTestFiles, runTestFile } = await import('../workbench/policy-test/run-file.js');
  const { allPassed, testReport } = await import('../workbench/policy-test/report.js');
  const surroundings = { read: readPolicyFile, warn: (message: string) => console.error(message) };
  const results: FileResult[] = [];
  for (const path of await findTestFiles(paths)) results.push(await runTestFile(path, surroundings));
  if (!allPassed(results)) process.exitCode = 1;
  await print(testReport(results, format));
}

export function test(program: Command): void {
  program
    .command('test')
    .description("run a policy's unit tests: timelines of threads, and the decisions expected")
    .argument('<path...>', 'YAML test files, or folders to search for *.test.yaml; - reads standard input')
    .addOption(new Option('--format <format>', 'how to print the results').choices(FORMATS).default('text'))
    .addOption(new Option('--tap', 'the same as --format tap').implies({ format: 'tap' }))
    .action(runTests);
}
