import type { Static, TSchema } from 'typebox';
import Schema from 'typebox/schema';
import { isAlias, isMap, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import type { Alias, Document, Node } from 'yaml';
import { printable } from './format.js';
import { InputError, messageOf } from './input-error.js';
import { didYouMean } from './nearest.js';
import { aliasTargets, causeOf, commonMistakeIn } from './yaml-text.js';

export type Path = readonly (string | number)[];

export interface CheckedYaml<Value> {
  value: Value;
  /** "file:line:column" of a value, for faults that a schema cannot express. */
  placeOf: (path: Path) => string;
}

/** The part of JSON Schema that guides reading. */
interface SchemaShape {
  type?: string;
  const?: unknown;
  enum?: unknown[];
  description?: string;
  properties?: Record<string, SchemaShape>;
  patternProperties?: Record<string, SchemaShape>;
  additionalProperties?: boolean | SchemaShape;
  required?: string[];
  items?: SchemaShape;
  anyOf?: SchemaShape[];
}

const MAX_NODES = 500_000;
const MAX_DEPTH = 64;
const MAX_FAULTS = 50;

/**
 * Reads a YAML document as its schema says, and reports every fault with its line. A scalar stays as written where
 * text is wanted (`00123`), and an unknown key is a fault. A union of maps is told apart by its `type` key. Faults
 * never quote a value, which may be a secret. `expand` rewrites each scalar, and may throw.
 */
export function readCheckedYaml<S extends TSchema>(
  text: string,
  file: string,
  schema: S,
  expand: (scalar: string) => string = (scalar) => scalar,
): CheckedYaml<Static<S>> {
  const reader = new YamlReader(text, file, expand);
  const value = reader.faults.length ? undefined : reader.read(reader.document.contents, schema, []);
  if (reader.faults.length) throw new InputError(reader.report());
  return { value: value as Static<S>, placeOf: (path) => reader.placeOf(path) };
}

/** A key that holds a separator may have run on into its value, as in `token:SECRET`, so only its start is shown. */
const shownKey = (key: string) => key.replace(/(?<=[:=]).+|(?<=\s).{8,}/s, '...').replace(/^.{65,}/s, '...');

/** "webhooks.oncall.url", "directory[2]". */
export const nameOfPath = (path: Path) =>
  printable(path.map((step) => (typeof step === 'number' ? `[${step}]` : `.${shownKey(step)}`)).join('')).replace(
    /^\./,
    '',
  ) || 'the file';

class YamlReader {
  readonly document: Document;
  readonly faults: string[] = [];
  private readonly lines = new LineCounter();
  private readonly source: string;
  private targets: Map<Alias, Node | undefined> | undefined;
  private nodes = 0;

  constructor(
    text: string,
    private readonly file: string,
    private readonly expand: (scalar: string) => string,
  ) {
    this.source = (text.endsWith('\x1a') ? text.slice(0, -1) : text).replace(/\r\n?/g, '\n');
    // The parser's own search for repeated keys takes quadratic time; `readMap` finds them.
    this.document = parseDocument(this.source, { lineCounter: this.lines, prettyErrors: false, uniqueKeys: false });
    // A tag that it does not know is only a warning there, and is dropped from the value: `!secret`.
    const tags = this.document.warnings.filter(({ code }) => code === 'TAG_RESOLVE_FAILED');
    for (const error of [...this.document.errors, ...tags].slice(0, MAX_FAULTS)) {
      this.faults.push(`${this.place(error.pos[0])}: error: ${printable(causeOf(error))}`);
    }
  }

  report(): string {
    const mistake = commonMistakeIn(this.source);
    const likely = mistake ? [`${this.place(mistake.offset)}: error: ${mistake.cause}`] : [];
    return [...likely, ...this.faults.slice(0, MAX_FAULTS)].join('\n');
  }

  placeOf(path: Path): string {
    const node = (path.length ? this.document.getIn(path, true) : this.document.contents) as Node | undefined;
    return node?.range || !path.length ? this.place(node?.range?.[0]) : this.placeOf(path.slice(0, -1));
  }

  read(written: Node | null, wanted: SchemaShape, path: Path): unknown {
    if (++this.nodes > MAX_NODES || path.length > MAX_DEPTH) {
      throw new InputError(`${this.file}: error: over ${MAX_NODES} values, or nested over ${MAX_DEPTH} deep`);
    }
    const node = isAlias(written)
      ? (this.targets ??= aliasTargets(this.document, 3 * MAX_DEPTH)).get(written)
      : written;
    const before = this.faults.length;
    const shape = node === undefined ? undefined : this.choose(node, wanted, path);
    if (node === undefined)
      this.fault(written, `${nameOfPath(path)} starts with *, which names no anchor; put it in quotes`);
    if (node === undefined || !shape) return undefined;

    let value: unknown;
    if (isMap(node)) value = this.readMap(node, shape, path);
    else if (isSeq(node)) value = node.items.map((item, i) => this.read(item as Node, shape.items ?? {}, [...path, i]));
    else value = this.readScalar(node, shape, path);
    if (this.faults.length === before && before < MAX_FAULTS) this.check(node, shape, value, path);
    return value;
  }

  private choose(node: Node | null, shape: SchemaShape, path: Path): SchemaShape | undefined {
    if (!shape.anyOf) return shape;
    const kind = isMap(node) ? 'object' : isSeq(node) ? 'array' : undefined;
    const options = shape.anyOf.filter(({ type }) => (kind ? type === kind : type !== 'object' && type !== 'array'));
    if (options.length === 1) return options[0];
    const types = options.map((option) => option.properties?.type?.const).filter((type) => typeof type === 'string');
    if (!isMap(node) || !types.length) return shape;
    const type = node.get('type');
    const option = options.find(({ properties }) => properties?.type?.const === type);
    const hint = typeof type === 'string' ? didYouMean(type, types) : '';
    if (!option) this.fault(node, `${nameOfPath([...path, 'type'])} must be one of ${types.join(', ')}${hint}`);
    return option;
  }

  private readMap(node: Node & { items: { key: unknown; value: unknown }[] }, shape: SchemaShape, path: Path): object {
    const { properties = {}, patternProperties = {}, additionalProperties } = shape;
    const open = additionalProperties === true || !(shape.properties ?? shape.patternProperties) ? {} : undefined;
    const entries = new Map<string, unknown>();
    for (const { key, value } of node.items) {
      if (this.faults.length >= MAX_FAULTS) break;
      const name = isScalar(key) ? (key.source ?? '') : '';
      const child =
        (Object.hasOwn(properties, name) ? properties[name] : undefined) ??
        Object.entries(patternProperties).find(([pattern]) => new RegExp(pattern, 'u').test(name))?.[1] ??
        (typeof additionalProperties === 'object' ? additionalProperties : open);
      if (entries.has(name)) this.fault(key as Node, `${nameOfPath([...path, name])} is given twice`);
      else if (value === null && !Object.hasOwn(properties, name)) this.faultBareKey(key as Node, name, shape, path);
      else if (child) entries.set(name, this.read(value as Node | null, child, [...path, name]));
      else
        this.fault(
          key as Node,
          `unknown key ${nameOfPath([...path, name])}${didYouMean(name, Object.keys(properties))}`,
        );
    }
    const read = Object.fromEntries(entries);
    for (const name of shape.required ?? []) if (!(name in read)) this.fault(node, `${nameOfPath(path)} needs ${name}`);
    return read;
  }

  /** Text with no colon and blank after it is a key to YAML. It is never quoted: it may be a secret, or the end of one. */
  private faultBareKey(key: Node, text: string, { properties = {} }: SchemaShape, path: Path): void {
    const meant = Object.keys(properties).find((name) => text.startsWith(`${name}:`));
    const advice = meant ? `put a blank after "${meant}:"` : 'write "key: value", and quote a value that has a comma';
    this.fault(key, `${nameOfPath(path)} has a key with no value; ${advice}`);
  }

  private readScalar(node: Node | null, shape: SchemaShape, path: Path): unknown {
    if (!isScalar(node) || node.value === null) return null;
    const textual = shape.type === 'string' || shape.enum?.every((option) => typeof option === 'string');
    const whole = [shape, ...(shape.anyOf ?? [])].some(({ type }) => type === 'integer');
    if (whole && typeof node.value === 'number' && /\.\d{3}$/.test(node.source ?? '')) {
      this.fault(node, `${nameOfPath(path)} must be a whole number, with no thousands separator`);
    }
    if (typeof node.value !== 'string') return textual ? node.source : node.value;
    try {
      const text = this.expand(node.value);
      // What a variable supplies is text, whatever the key needs.
      if ((shape.type === 'number' || shape.type === 'integer') && /^-?\d+(\.\d+)?$/.test(text)) return Number(text);
      if (shape.type === 'boolean' && /^(true|false)$/i.test(text)) return text.toLowerCase() === 'true';
      const isMeant = (option: unknown) => typeof option === 'string' && option.toUpperCase() === text.toUpperCase();
      return shape.enum?.includes(text) ? text : (shape.enum?.find(isMeant) ?? text);
    } catch (error) {
      this.fault(node, `${nameOfPath(path)}: ${messageOf(error)}`);
      return undefined;
    }
  }

  private check(node: Node | null, shape: SchemaShape, value: unknown, path: Path): void {
    const isEmpty = value === null;
    if (Schema.Check(shape, value)) return;
    const error = Schema.Errors(shape, value)[1][0];
    const kinds: Record<string, string> = {
      object: 'a map of keys',
      array: 'a list',
      string: 'text',
      integer: 'a whole number',
      number: 'a number',
      boolean: 'true or false',
    };
    let cause = error?.message ?? 'is not valid';
    if (shape.enum) cause = `must be one of ${shape.enum.join(', ')}`;
    else if (shape.anyOf || error?.keyword === 'pattern') cause = `is not valid. ${shape.description ?? `It ${cause}`}`;
    else if (error?.keyword === 'type') cause = `must be ${kinds[shape.type ?? ''] ?? 'something else'}`;
    this.fault(node, `${nameOfPath(path)} ${isEmpty ? `is empty; it ${cause}` : cause}`);
  }

  private fault(node: Node | null, cause: string): void {
    this.faults.push(`${this.place(node?.range?.[0])}: error: ${cause}`);
  }

  private place(offset = 0): string {
    const { line, col } = this.lines.linePos(offset);
    return `${this.file}:${Math.max(line, 1)}:${Math.max(col, 1)}`;
  }
}
