import { configSchema } from '../config/schema.js';
import { policySchema, type JsonSchema } from '../policy/syntax/yaml-schema.js';
import { isRecord } from '../thread/parse/field-values.js';
import { TestFile } from './policy-test/schema.js';

const DRAFT = 'http://json-schema.org/draft-07/schema#';
const VARIABLE = { type: 'string', pattern: '\\$\\{([A-Za-z_]\\w*|file:[^}]+)\\}' };

const isScalar = ({ type, enum: choices }: JsonSchema) =>
  Array.isArray(choices) || ['string', 'number', 'integer', 'boolean'].includes(type as string);

/** Rewrites the schema of every scalar. A constant tells the members of a union apart, and stays. */
function withScalars(schema: JsonSchema, rewrite: (scalar: JsonSchema) => JsonSchema): JsonSchema {
  if (isScalar(schema)) return 'const' in schema ? schema : rewrite(schema);
  const inner = (child: unknown) => (isRecord(child) ? withScalars(child, rewrite) : child);
  const entries = Object.entries(schema).map(([key, value]): [string, unknown] => {
    if (key === 'items' || key === 'additionalProperties') return [key, inner(value)];
    if (key === 'anyOf' && Array.isArray(value)) return [key, value.map(inner)];
    if ((key !== 'properties' && key !== 'patternProperties') || !isRecord(value)) return [key, value];
    return [key, Object.fromEntries(Object.entries(value).map(([name, child]) => [name, inner(child)]))];
  });
  return Object.fromEntries(entries);
}

/** Lets free text be a number too: an editor sees one in `at: 0` or `ssid: 1234`, which we read as text. */
const asWritten = (scalar: JsonSchema): JsonSchema =>
  scalar.type === 'string' && !scalar.enum && !scalar.pattern ? { ...scalar, type: ['string', 'number'] } : scalar;

/** Lets a value be `${NAME}` too, since an editor sees the file before variables are expanded. */
function orVariable(scalar: JsonSchema): JsonSchema {
  const { description, default: usual, ...rest } = scalar;
  const isFreeText = scalar.type === 'string' && !scalar.enum && !scalar.pattern;
  return isFreeText ? asWritten(scalar) : { description, default: usual, anyOf: [rest, VARIABLE] };
}

const plain = (schema: object) => JSON.parse(JSON.stringify(schema)) as JsonSchema;

const SCHEMAS = {
  config: () => withScalars(plain(configSchema()), orVariable),
  policy: policySchema,
  'policy-test': () => withScalars(plain(TestFile), asWritten),
};
export type SchemaName = keyof typeof SCHEMAS;

export const SCHEMA_NAMES = Object.keys(SCHEMAS) as SchemaName[];

/** A JSON Schema for editors, made from the definitions that the program itself checks files against. */
export const schemaText = (name: SchemaName): string => JSON.stringify({ $schema: DRAFT, ...SCHEMAS[name]() }, null, 2);
