import type { Command } from 'commander';
import { counted, printable } from '../text/format.js';
import { print } from './output.js';

export function check(program: Command): void {
  program
    .command('check')
    .description('report the faults in a policy, then say in plain words what it does')
    .argument('<file>', 'a control file, a job or a YAML policy; - reads standard input')
    .option('--json', 'print one JSON object: ok, diagnostics, monitor and rules')
    .option('--encoding <name>', 'the code page of a file that is not Unicode, such as cp273')
    .option('--zparms <file>', "warn of the rules that Db2's own limits defeat: DSN6 macro calls, or NAME=value lines")
    .action(
      async (path: string, { json, zparms, encoding }: { json?: boolean; encoding?: string; zparms?: string }) => {
        const { loadZparms, readPolicyFile, reported } = await import('./policy-file.js');
        const { compilePolicy } = await import('../policy/compile.js');
        const { describeRuleset } = await import('../policy/describe.js');
        const { file, bytes } = await readPolicyFile(path);
        const { ruleset, diagnostics } = compilePolicy(bytes, file, { now: Date.now(), encoding });
        if (zparms !== undefined) {
          const { checkAgainstZparms } = await import('../policy/zparms/check.js');
          const parameters = await loadZparms(zparms);
          if (ruleset) diagnostics.push(...checkAgainstZparms(ruleset, parameters));
        }
        if (json) {
          if (!ruleset) process.exitCode = 1;
          await print(JSON.stringify({ ok: !!ruleset, file, diagnostics, ...(ruleset && describeRuleset(ruleset)) }));
          return;
        }

        const { monitor, rules } = describeRuleset(reported(ruleset, diagnostics));
        const block = (title: string, sentences: string[]) =>
          print(`${[title, ...sentences].map(printable).join('\n  ')}\n`);
        await block('MONITOR', monitor.sentences);
        for (const { kind, id, line, sentences } of rules) {
          await block(`${id === undefined ? kind : `${kind} ${id}`} (line ${line})`, sentences);
        }
        const count = (kind: string) => rules.filter((rule) => rule.kind === kind).length;
        const warnings = counted(diagnostics.filter(({ severity }) => severity === 'warning').length, 'warning');
        await print(`OK: ${counted(count('LIMIT'), 'limit')}, ${counted(count('EXCLUDE'), 'exclusion')}, ${warnings}.`);
      },
    );
}
