import Type, { type TProperties } from 'typebox';
import { nameOfPath, type Path } from './checked-yaml.js';

export const closed = <P extends TProperties>(properties: P, description: string) =>
  Type.Object(properties, { additionalProperties: false, description });
export const text = (description: string) => Type.String({ minLength: 1, description });
export const optionalText = (description: string) => Type.Optional(text(description));
export const texts = (description: string) => Type.Optional(Type.Array(Type.String(), { description }));
export const textMap = (description: string) =>
  Type.Optional(Type.Record(Type.String(), Type.String(), { description }));
export const timeout = (what: string, byDefault: number) =>
  Type.Optional(
    Type.Number({ minimum: 0.1, maximum: 300, description: `Seconds that ${what} may take; default ${byDefault}.` }),
  );

/** A fault that a schema cannot express. Its message never quotes a value, which may be a secret. */
export interface SettingsFault {
  path: Path;
  message: string;
}

/** Reports a fault at `path` unless `condition` is truthy. `cause` follows the key's name. */
export type Expect = (condition: unknown, path: Path, cause: string) => void;

export function collectFaults(validate: (expect: Expect) => void): SettingsFault[] {
  const faults: SettingsFault[] = [];
  validate((condition, path, cause) => {
    if (!condition) faults.push({ path, message: `${nameOfPath(path)} ${cause}` });
  });
  return faults;
}

/** Validates the names in the maps under `keys`, which rules refer to and which share one namespace. */
export function validateNames(settings: Readonly<Record<string, unknown>>, keys: string[], expect: Expect): void {
  const seen = new Set<string>();
  for (const key of keys) {
    for (const name of Object.keys(settings[key] ?? {})) {
      expect(/^[\w@#$.-]{1,64}$/.test(name), [key, name], 'needs a name of letters, digits and @ # $ _ . -');
      expect(!seen.has(name.toUpperCase()), [key, name], 'is named twice; rules read names in any letter case');
      seen.add(name.toUpperCase());
    }
  }
}
