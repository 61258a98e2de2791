import { excerpt, Reporter, SourceFile } from '../../policy/report.js';
import { Scanner, type Word } from '../../policy/syntax/scanner.js';
import { trimmed, ValueError, type Piece } from '../../policy/values/value-syntax.js';
import { printable } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { didYouMean } from '../../text/nearest.js';

const MAX_COMMAND_LENGTH = 8192;

/** A fault in a command's text. */
export class CommandError extends InputError {
  readonly fault: string;

  constructor(
    readonly column: number,
    fault: string,
  ) {
    super(`column ${column}: ${printable(fault)}`);
    this.fault = printable(fault);
  }
}

export const errorAt = ({ place }: Word, fault: string) => new CommandError(place.offset + 1, fault);

/** Yields a command's words lazily, since DSN's Db2 command has another syntax. Scanner warnings are errors here. */
export function* wordsOf(text: string): Generator<Word, void> {
  if (text.length > MAX_COMMAND_LENGTH) {
    throw new CommandError(MAX_COMMAND_LENGTH, `a command has at most ${MAX_COMMAND_LENGTH} characters`);
  }
  const lineEnd = text.trimEnd().search(/[\r\n]/);
  if (lineEnd >= 0) throw new CommandError(lineEnd + 1, 'a command is one line; send one command at a time');
  const report = new Reporter();
  const check = () => {
    const [fault] = report.diagnostics;
    if (fault) throw new CommandError(fault.column, fault.message);
  };
  for (const word of new Scanner(new SourceFile('', text), report).words()) {
    check();
    yield word;
  }
  check();
}

/** Throws a ValueError. It is also the value parsers' warning callback: a command acts before a warning is read. */
export function refuse(message: string, piece?: Piece): never {
  throw new ValueError(message, piece);
}

/** The words after a verb. Each is known to the verb and given once, so none can be silently dropped. */
export class Operands {
  private readonly words = new Map<string, Word>();

  constructor(
    readonly verb: string,
    private readonly verbWord: Word,
    words: Iterable<Word>,
    known: readonly string[],
    aliases: Readonly<Partial<Record<string, string>>>,
  ) {
    const spellings = [...known, ...Object.keys(aliases).filter((alias) => known.includes(aliases[alias] ?? ''))];
    for (const word of words) {
      const name = aliases[word.name] ?? word.name;
      if (!known.includes(name)) {
        const hint = didYouMean(word.name, spellings) || `; HELP ${verb} lists what it takes`;
        throw errorAt(word, `${verb} takes no ${excerpt(word.name)}${hint}`);
      }
      if (this.words.has(name)) throw errorAt(word, `${name} is given twice`);
      this.words.set(name, word);
    }
  }

  get names(): string[] {
    return [...this.words.keys()];
  }

  has(name: string): boolean {
    return this.words.has(name);
  }

  /** At the named operand, or else at the verb. */
  error(fault: string, name = ''): CommandError {
    return errorAt(this.words.get(name) ?? this.verbWord, fault);
  }

  flag(name: string): boolean {
    const word = this.words.get(name);
    if (word && !word.bare) throw errorAt(word, `${word.name} takes no value`);
    return !!word;
  }

  /** The one of these flags that is given, if any is. */
  oneOf<Name extends string>(...names: Name[]): Name | undefined {
    const [first, second] = names.filter((name) => this.flag(name));
    if (second) throw this.error(`${first ?? ''} and ${second} do not go together`, second);
    return first;
  }

  /** `bare` is what the name alone stands for, where it may stand alone. */
  value<Value>(name: string, read: (piece: Piece) => Value, bare?: Value): Value | undefined {
    const word = this.words.get(name);
    if (!word) return undefined;
    if (word.bare && bare !== undefined) return bare;
    const piece = trimmed(word.value ?? '');
    if (!piece.text) throw errorAt(word, `${word.name} needs a value in parentheses`);
    try {
      return read(piece);
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      throw new CommandError(word.valuePlace.offset + (error.piece ?? piece).at + 1, `${word.name}: ${error.message}`);
    }
  }

  required<Value>(name: string, read: (piece: Piece) => Value, example: string): Value {
    const value = this.value(name, read);
    if (value === undefined) throw this.error(`${this.verb} needs ${name}, as in ${name}(${example})`);
    return value;
  }
}

/** A reader for one of some words, each with what it stands for. */
export const choice =
  <Value>(choices: Readonly<Record<string, Value>>) =>
  (piece: Piece): Value => {
    const word = piece.text.toUpperCase();
    const words = Object.keys(choices);
    if (words.includes(word)) return choices[word] as Value;
    const hint = didYouMean(word, words) || `; write one of ${words.join(', ')}`;
    return refuse(`${excerpt(piece.text)} is not known${hint}`, piece);
  };

export const yesOrNo = choice({ YES: true, NO: false });
