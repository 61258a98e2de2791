export type RequestErrorKind = 'malformed' | 'forbidden' | 'unknown' | 'conflict' | 'unprocessable' | 'unavailable';

/** A request that the daemon understood and will not, or cannot now, carry out. `facts` are for programs. */
export class RequestError extends Error {
  override name = 'Refusal';

  constructor(
    readonly kind: RequestErrorKind,
    message: string,
    readonly facts: Record<string, unknown> = {},
  ) {
    super(message);
  }
}
