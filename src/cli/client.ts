import { Option, type Command } from 'commander';
import { printable } from '../text/format.js';
import { InputError, messageOf } from '../text/input-error.js';

export interface ClientFlags {
  url: string;
}

/** Adds --url. The token is not a flag, since any user of the machine can see a command line. */
export function withClientOptions(command: Command): Command {
  const url = new Option('--url <url>', "the daemon's address; its token is read from THREADWARDEN_TOKEN");
  return command.addOption(url.env('THREADWARDEN_URL').default('http://127.0.0.1:9750'));
}

/** An error answer from the daemon. `problem` is its whole body. */
export class DaemonError extends InputError {
  constructor(
    message: string,
    readonly status: number,
    readonly problem: Record<string, unknown>,
  ) {
    super(message);
  }
}

async function errorOf(response: Response): Promise<DaemonError> {
  const { status, statusText } = response;
  const isProblem = response.headers.get('content-type')?.startsWith('application/problem+json');
  const problem = (isProblem ? await response.json().catch(() => ({})) : {}) as Record<string, unknown>;
  const detail = typeof problem.detail === 'string' ? problem.detail : `the answer was ${status} ${statusText}`;
  const hint = status === 401 ? '; the token is read from THREADWARDEN_TOKEN' : '';
  return new DaemonError(detail.split('\n').map(printable).join('\n') + hint, status, problem);
}

/** Resolves to a successful response. Any other is a DaemonError, and a daemon that cannot be reached an InputError. */
export async function callDaemon({ url }: ClientFlags, method: string, path: string, body?: object): Promise<Response> {
  const base = URL.parse(url);
  if (!base || !/^https?:$/.test(base.protocol) || base.username || base.password) {
    throw new InputError('--url must be an http:// or https:// address, with no user or password in it');
  }
  const token = process.env.THREADWARDEN_TOKEN?.trim();
  if (token && !/^[!-~]+$/.test(token))
    throw new InputError('THREADWARDEN_TOKEN must be printable ASCII with no blanks');
  let response: Response;
  try {
    response = await fetch(base.origin + base.pathname.replace(/\/+$/, '') + path, {
      method,
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body && { 'content-type': 'application/json' }),
      },
      body: body && JSON.stringify(body),
      redirect: 'error',
    });
  } catch (error) {
    throw new InputError(`no daemon answers at ${base.origin}: ${messageOf((error as Error).cause ?? error)}`);
  }
  if (!response.ok) throw await errorOf(response);
  return response;
}
