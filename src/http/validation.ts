import type { FastifySchemaCompiler } from 'fastify';
import Schema from 'typebox/schema';
import { listed, quoted } from '../text/format.js';
import { InputError } from '../text/input-error.js';
import { didYouMean } from '../text/nearest.js';

interface ParameterSchema {
  type?: string;
  enum?: string[];
  properties?: Record<string, ParameterSchema>;
  required?: string[];
}

/** Converts a URL parameter to its type. Body fields are never converted, so that `force: "no"` is an error. */
function fromText(shape: ParameterSchema, value: unknown): unknown {
  if (typeof value !== 'string') return value;
  if (shape.type === 'integer' && /^\d{1,15}$/.test(value)) return Number(value);
  return shape.type === 'boolean' && /^(true|false)$/.test(value) ? value === 'true' : value;
}

function faultOf(shape: ParameterSchema, value: unknown): string | undefined {
  if (Schema.Check(shape, value)) return undefined;
  if (Array.isArray(value) && shape.type !== 'array') return 'must be given once';
  if (shape.enum) return `must be ${listed(shape.enum, 'or')}`;
  return Schema.Errors(shape, value)[1][0]?.message ?? 'is not valid';
}

/** Every part of a request is a flat object, in which an unknown name is a fault. A missing body is an empty one. */
export const compileValidator: FastifySchemaCompiler<ParameterSchema> = ({ schema, httpPart }) => {
  const { properties = {}, required = [] } = schema;
  const noun = httpPart === 'body' ? 'field' : 'parameter';
  const refuse = (message: string) => ({ error: new InputError(message) });
  return (given: unknown) => {
    const data = given ?? {};
    if (typeof data !== 'object' || Array.isArray(data)) return refuse('the body must be a JSON object');
    const value: Record<string, unknown> = {};
    for (const [name, raw] of Object.entries(data)) {
      const shape = Object.hasOwn(properties, name) ? properties[name] : undefined;
      if (!shape) return refuse(`unknown ${noun} ${quoted(name)}${didYouMean(name, Object.keys(properties))}`);
      value[name] = httpPart === 'body' ? raw : fromText(shape, raw);
      const fault = faultOf(shape, value[name]);
      if (fault) return refuse(`${name} ${fault}`);
    }
    const missing = required.find((name) => !(name in value));
    return missing === undefined ? { value } : refuse(`the ${noun} ${missing} is required`);
  };
};
