import { SourceFile } from '../../policy/report.js';
import { sourceText } from '../../policy/syntax/source-text.js';
import { InputError } from '../../text/input-error.js';
import { parseCommand } from './command.js';
import { CommandError, Operands, wordsOf, yesOrNo } from './operands.js';

export const MAX_BATCH_BYTES = 1024 * 1024;
const MAX_FAULTS = 20;

export interface BatchCommand {
  text: string;
  line: number;
  cancelMultiple: boolean;
}

/** A quoted value, which is kept, or a comment. One that is never closed runs to the end. */
const QUOTE_OR_COMMENT = /(?<=[(,\\¬] {0,80})'(?:[^'\n]|'')*'|^\*.*|\/\*[^]*?(?:\*\/|$(?![^]))/gm;
/** A trailing + or -, as in TSO. One that touches a name is taken as part of the name. */
const CONTINUATION = /(?<=^|[\s),])[-+]\s*$/;

/** The line without its mark, and whether the command goes on in the next. */
export function continuationOf(line: string): { text: string; continues: boolean } {
  const text = line.replace(CONTINUATION, (mark) => ' '.repeat(mark.length));
  return { text, continues: text !== line || line.trimEnd().endsWith(',') };
}

type ReportFault = (offset: number, fault: string) => void;

function withoutComments(text: string, reportFault: ReportFault): string {
  return text.replace(QUOTE_OR_COMMENT, (found: string, offset: number) => {
    if (found.startsWith("'")) return found;
    if (found.startsWith('/*')) {
      // A lost end would swallow the qualifiers or commands up to the next comment's end.
      if (found.includes('/*', 2)) reportFault(offset, 'this comment holds another /*; is its */ missing?');
      else if (!found.slice(2).endsWith('*/')) reportFault(offset, 'this comment is never closed; add */');
    }
    return found.replace(/[^\n]/g, ' ');
  });
}

/** Joins continued lines into statements. Offsets are kept, so that an error's column leads back to its line. */
function* statementsOf(text: string, reportFault: ReportFault): Generator<{ text: string; offset: number }> {
  let offset = 0;
  let joined = '';
  let open = false;
  for (const line of text.split('\n')) {
    const { text: part, continues } = continuationOf(line);
    joined += `${part} `;
    // A blank line, or a comment, does not end a command that is continued.
    if (line.trim()) open = continues;
    if (open) continue;
    if (joined.trim()) yield { text: joined.trimEnd(), offset };
    offset += joined.length;
    joined = '';
  }
  if (joined.trim()) reportFault(offset + joined.search(/\S/), 'this command is continued, but the batch ends');
}

function cancelMultipleIn(text: string): boolean | undefined {
  if (!/^\s*CANCEL_MULTIPLE\b/i.test(text)) return undefined;
  const words = [...wordsOf(text)];
  const operands = words[0] && new Operands('CANCEL_MULTIPLE', words[0], words, ['CANCEL_MULTIPLE'], {});
  return operands?.value('CANCEL_MULTIPLE', yesOrNo, true);
}

/** Returns a batch's commands, or throws an InputError with all its faults, so that a faulty batch never half runs. */
export function readBatch(file: string, content: Uint8Array | string, cancelMultiple = false): BatchCommand[] {
  if (content.length > MAX_BATCH_BYTES) throw new InputError(`${file}: a batch is at most 1 MiB`);
  const source = new SourceFile(file, sourceText(content));
  const faults: string[] = [];
  const reportFault: ReportFault = (offset, fault) => {
    const { line, start } = source.lineAt(offset);
    faults.push(`${file}:${line}:${offset - start + 1}: error: ${fault}`);
  };

  const commands: BatchCommand[] = [];
  for (const { text, offset } of statementsOf(withoutComments(source.text, reportFault), reportFault)) {
    try {
      const setting = cancelMultipleIn(text);
      cancelMultiple = setting ?? cancelMultiple;
      if (setting !== undefined) continue;
      parseCommand(text);
      commands.push({ text: text.trim(), line: source.lineAt(offset + text.search(/\S/)).line, cancelMultiple });
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
      reportFault(offset + error.column - 1, error.fault);
    }
    if (faults.length >= MAX_FAULTS) break;
  }
  if (faults.length) throw new InputError([...faults.slice(0, MAX_FAULTS), 'No command was run.'].join('\n'));
  if (!commands.length) throw new InputError(`${file}: the batch holds no command`);
  return commands;
}
