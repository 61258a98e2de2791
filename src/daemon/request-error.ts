export type RequestErrorKind = 'malformed' | 'forbidden' | 'unknown' | 'conflict' | 'unprocessable' | 'unavailable';

/** A request that the daemon understood and will not, or cannot now, carry out. `facts` are for programs. */
export class RequestError extends Error {
  override name = 'RequestError';

  constructor(
    readonly kind: RequestErrorKind,
    message: string,
    readonly facts: Record<string, unknown> = {},
  ) {
    super(message);
  }
}

/** For a `catch`: lets any other error through. */
export function ignoreRequestError(error: unknown): void {
  if (!(error instanceof RequestError)) throw error;
}
