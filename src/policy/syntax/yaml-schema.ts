import { OPERAND_ALIASES, OPERANDS, REQUIRED, type OperandRow } from '../operands.js';
import { STATEMENT_WORDS, type StatementWord } from './statement.js';
import { WORD_ALIASES, type ValueShape } from '../values/value-kinds.js';

export type JsonSchema = Record<string, unknown>;

const SCALAR = { type: ['string', 'number'] };

const oneOrList = (item: JsonSchema): JsonSchema => ({ anyOf: [item, { type: 'array', minItems: 1, items: item }] });

function spellings(words: readonly string[]): string[] {
  const aliases = Object.keys(WORD_ALIASES).filter((alias) => words.includes(WORD_ALIASES[alias] ?? ''));
  return [...new Set([...words, ...aliases].flatMap((word) => [word.toLowerCase(), word]))];
}

/** The words are offered by an editor; other text is left to the compiler, since a scalar may hold a whole list. */
const offered = (words: readonly string[] | undefined): JsonSchema =>
  words ? { ...SCALAR, examples: words.map((word) => word.toLowerCase()) } : SCALAR;

const SHAPES: Record<ValueShape, (words: readonly string[] | undefined) => JsonSchema> = {
  flag: () => ({ anyOf: [{ type: 'boolean' }, { enum: spellings(['YES', 'NO']) }] }),
  count: () => ({ type: ['integer', 'string'], minimum: 0, pattern: '^\\d+$' }),
  size: () => ({ type: ['integer', 'string'], minimum: 0, pattern: '^(\\d+|\\d+(\\.\\d+)? ?[kmgtKMGT][bB])$' }),
  time: () => ({
    type: ['integer', 'string'],
    minimum: 0,
    pattern: '^(\\d+|\\d+(\\.\\d+)? ?([hmsHMS]|[mM][sS])|\\d+[:.]\\d\\d([:.]\\d\\d(\\.\\d+)?)?)$',
  }),
  word: (words) => (words ? { enum: spellings(words) } : SCALAR),
  text: () => ({ type: ['string', 'number', 'boolean'] }),
  mask: () => SCALAR,
  masks: (words) => oneOrList(offered(words)),
  words: (words) => oneOrList(offered(words)),
  nested: (words) =>
    oneOrList({ anyOf: [offered(words), { type: 'array' }, { type: 'object', additionalProperties: SCALAR }] }),
};

function operandSchema({ kind, help, zosOnly }: OperandRow): JsonSchema {
  return { description: zosOnly ? `ignored outside z/OS: ${help}` : help, ...SHAPES[kind.shape](kind.words) };
}

const keysFor = (name: string) =>
  [name, ...[...OPERAND_ALIASES].filter(([, meant]) => meant === name).map(([alias]) => alias)].map((key) =>
    key.toLowerCase(),
  );

function statementSchema(word: StatementWord): JsonSchema {
  const rows = [...OPERANDS].filter(([, { on }]) => on.includes(word));
  const required = REQUIRED[word]?.map((name) => ({ anyOf: keysFor(name).map((key) => ({ required: [key] })) }));
  return {
    type: required ? 'object' : ['object', 'null'],
    properties: Object.fromEntries(
      rows.flatMap(([name, row]) => keysFor(name).map((key) => [key, operandSchema(row)])),
    ),
    additionalProperties: false,
    ...(required && { allOf: required }),
  };
}

/** A JSON Schema for YAML policies with lower-case keys. It guides an editor; only `check` validates a policy in full. */
export function policySchema(): JsonSchema {
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'threadwarden policy',
    type: 'array',
    minItems: 1,
    items: {
      type: 'object',
      minProperties: 1,
      maxProperties: 1,
      properties: Object.fromEntries(STATEMENT_WORDS.map((word) => [word.toLowerCase(), statementSchema(word)])),
      additionalProperties: false,
    },
  };
}
