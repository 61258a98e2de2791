/** A fault in what the user supplied. Its message names the place and the cause, and is shown without a stack. */
export class InputError extends Error {
  override name = 'InputError';
}

/** Input past a stated limit. */
export class TooLarge extends InputError {}

export function messageOf(error: unknown): string {
  // A failed connection to a name with several addresses has an empty message of its own.
  if (error instanceof AggregateError && !error.message) return error.errors.map(messageOf).join('; ');
  return error instanceof Error ? error.message : String(error);
}

const FILE_FAULTS: Record<string, string> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EISDIR: 'this is a folder, not a file',
  EACCES: 'permission denied',
};

export function fileError(path: string, error: unknown): InputError {
  if (error instanceof InputError) return error;
  const code = (error as { code?: string } | undefined)?.code ?? '';
  return new InputError(`${path}: ${FILE_FAULTS[code] ?? messageOf(error)}`, { cause: error });
}
