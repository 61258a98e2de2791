import type { Command } from 'commander';
import { counted, printable } from '../text/format.js';
import { print } from './output.js';

export function check(program: Command): void {
  program
    .command('check')
    .description('report the faults in a policy, then say in plain words what it does')
    .argument('<file>', 'a control file or a YAML policy; - reads standard input')
    .option('--json', 'print one JSON object: ok, diagnostics, monitor and rules')
    .action(async (path: string, { json }: { json?: boolean }) => {
      const { readPolicyFile, reported } = await import('./policy-file.js');
      const { compilePolicy } = await import('../policy/compile.js');
      const { describeRuleset } = await import('../policy/describe.js');
      const { file, bytes } = await readPolicyFile(path);
      const { ruleset, diagnostics } = compilePolicy(bytes, file);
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
    });
}
