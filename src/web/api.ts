import { Cell } from './cell.js';
import { writeStored, readStored } from './storage.js';

/** Relative, so that the console also works under a proxy's path prefix. */
const API = 'api/v1';
const READ_TIMEOUT_MS = 20_000;
const WRITE_TIMEOUT_MS = 60_000;

export class ApiError extends Error {
  /** `status` is 0 when there was no answer. `facts` is the whole of the problem document. */
  constructor(
    readonly status: number,
    message: string,
    readonly facts: object = {},
  ) {
    super(message);
  }
}

export const asApiError = (error: unknown): ApiError =>
  error instanceof ApiError ? error : new ApiError(0, 'the daemon did not answer');

/** `rejected`: the daemon has stopped accepting the token that was in use. */
export const credential = new Cell<{ token?: string; rejected?: true }>({
  token: readStored('sessionStorage', 'token') ?? readStored('localStorage', 'token'),
});

/** Counts this tab's changes to the daemon, so that all that is on show is read again after each. */
export const changes = new Cell(0);

export function signIn(token: string, remember: boolean): void {
  writeStored(remember ? 'localStorage' : 'sessionStorage', 'token', token);
  credential.set({ token });
}

export function signOut(rejected?: true): void {
  writeStored('sessionStorage', 'token', undefined);
  writeStored('localStorage', 'token', undefined);
  credential.set({ rejected });
}

async function send(path: string, init: RequestInit, token = credential.value.token): Promise<Response> {
  const headers = new Headers(init.headers);
  if (token !== undefined) headers.set('authorization', `Bearer ${token}`);
  const response = await fetch(API + path, { ...init, headers });
  if (response.ok) return response;
  if (response.status === 401 && token !== undefined && token === credential.value.token) signOut(true);
  const problem = (await response.json().catch(() => ({}))) as { detail?: string };
  // An answer that is not a problem document is a proxy's, and says nothing of what the daemon did.
  if (problem.detail === undefined) throw new ApiError(0, `the daemon did not answer (HTTP ${response.status})`);
  throw new ApiError(response.status, problem.detail, problem);
}

/** Reads JSON from the API. `token` is sent in place of the one signed in with. */
export async function get<Answer>(
  path: string,
  signal?: AbortSignal,
  { token, noTimeout }: { token?: string; noTimeout?: true } = {},
): Promise<Answer> {
  const signals = [signal ?? [], noTimeout ? [] : AbortSignal.timeout(READ_TIMEOUT_MS)].flat();
  const response = await send(path, { signal: AbortSignal.any(signals) }, token);
  return (await response.json()) as Answer;
}

export async function post<Answer = { lines: string[] }>(path: string, body: object): Promise<Answer> {
  const headers = { 'content-type': 'application/json' };
  const signal = AbortSignal.timeout(WRITE_TIMEOUT_MS);
  try {
    const response = await send(path, { method: 'POST', headers, body: JSON.stringify(body), signal });
    return (await response.json()) as Answer;
  } finally {
    changes.set(changes.value + 1);
  }
}

/** Downloads with fetch, since a link cannot send the token. A cut-off export is not saved. */
export async function download(path: string, name: string): Promise<void> {
  const href = URL.createObjectURL(await (await send(path, {})).blob());
  Object.assign(document.createElement('a'), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), WRITE_TIMEOUT_MS);
}
