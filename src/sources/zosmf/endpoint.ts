import type { SecureContextOptions } from 'node:tls';
import { Agent, type Dispatcher } from 'undici';
import { printable } from '../../text/format.js';
import { messageOf } from '../../text/input-error.js';
import { Mutex } from '../../async/mutex.js';
import type { RawReply } from '../source.js';
import { SharedByKey } from './shared-by-key.js';

/** About 100,000 remote threads, with their detail lines. */
export const MAX_REPLY_BYTES = 32 * 1024 * 1024;

/** By return and reason code. */
const KNOWN_FAULTS: Record<string, { transient?: true; advice?: string }> = {
  '2/7': { transient: true },
  '3/12': { transient: true },
  '5/7': { advice: 'the console could not be created: check MVS.MCSOPER, and that nothing else uses its name' },
};

const UNREACHABLE = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|E(HOST|NET)UNREACH|UND_ERR_CONNECT_TIMEOUT)$/;
const UNTRUSTED = /CERT|UNABLE_TO_VERIFY/;

export class ZosmfError extends Error {
  constructor(
    message: string,
    readonly traits: {
      /** The request was certainly not carried out. */
      refused?: boolean;
      /** Trying again may succeed. */
      transient?: boolean;
    } = {},
  ) {
    super(message);
  }
}

interface Logon {
  state: 'untried' | 'accepted' | 'rejected';
  mutex: Mutex;
}

/** Each wrong password counts towards revoking the user ID, so one rejection stops every source with that ID. */
const LOGONS = new SharedByKey<Logon>(() => ({ state: 'untried', mutex: new Mutex() }));

function objectIn(body: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(body);
    return typeof value === 'object' && value !== null ? (value as Record<string, unknown>) : undefined;
  } catch {
    return undefined;
  }
}

/** What a request asks for, in the mainframe's words. */
function commandIn(path: string, body: { cmd?: string; tsoCmd?: string } | undefined): string {
  return body?.cmd ?? body?.tsoCmd ?? (path.includes('/solmsgs/') ? '...' : 'LOG');
}

async function textOf(body: Dispatcher.ResponseData['body']): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    if ((bytes += chunk.length) > MAX_REPLY_BYTES) throw new Error(`a reply is over ${MAX_REPLY_BYTES >> 20} MiB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** One z/OSMF and one identity. Every request goes to the configured origin: no redirect is followed. */
export class Endpoint {
  readonly origin: string;
  private readonly root: string;
  private readonly agent: Agent;
  private readonly logon: Logon;
  private readonly credentials: string | undefined;

  constructor(
    url: URL,
    tls: SecureContextOptions,
    private readonly login?: { user: string; password: string },
    private readonly onReply?: (reply: Omit<RawReply, 'ssid'>) => void,
  ) {
    this.origin = url.origin;
    this.root = `${url.pathname.replace(/\/+$/, '').replace(/\/zosmf$/, '')}/zosmf`;
    // Set explicitly, so that no environment variable can turn the check off.
    this.agent = new Agent({ connect: { ...tls, rejectUnauthorized: true } });
    this.logon = LOGONS.hold(`${url.origin} ${login?.user ?? String(tls.cert)}`, this);
    this.credentials = login && Buffer.from(`${login.user}:${login.password}`).toString('base64');
  }

  /** A PUT of `body`, or without one a GET. Until the logon has worked once, it is tried by one request at a time. */
  request(path: string, body: object | undefined, signal: AbortSignal): Promise<Record<string, unknown>> {
    const send = () => this.send(path, body, signal);
    return this.logon.state === 'untried' ? this.logon.mutex.run(send, signal) : send();
  }

  async close(): Promise<void> {
    LOGONS.release(this);
    await this.agent.destroy();
  }

  private async send(path: string, body: object | undefined, signal: AbortSignal): Promise<Record<string, unknown>> {
    if (this.logon.state === 'rejected') throw this.rejection();
    const { status, text } = await this.exchange(path, body, signal);
    this.onReply?.({ request: commandIn(path, body), status, text: status === 200 ? text : this.withoutSecrets(text) });
    if (status === 401) {
      this.logon.state = 'rejected';
      throw this.rejection();
    }
    const reply = objectIn(text);
    if (status !== 200 || !reply || reply['return-code']) throw this.faultOf(status, reply, text);
    if (this.logon.state === 'untried') this.logon.state = 'accepted';
    return reply;
  }

  private async exchange(path: string, body: object | undefined, signal: AbortSignal) {
    try {
      const response = await this.agent.request({
        origin: this.origin,
        path: this.root + path,
        method: body ? 'PUT' : 'GET',
        body: body && JSON.stringify(body),
        // Otherwise undici may send a PUT again after a broken connection.
        idempotent: false,
        headers: {
          'x-csrf-zosmf-header': 'threadwarden',
          accept: 'application/json',
          ...(body && { 'content-type': 'application/json' }),
          ...(this.credentials && { authorization: `Basic ${this.credentials}` }),
        },
        signal,
      });
      const status = response.statusCode;
      // A 401 must count even if its body never arrives.
      if (status === 401) response.body.on('error', () => undefined).destroy();
      return { status, text: status === 401 ? '' : await textOf(response.body) };
    } catch (error) {
      const code = String((error as { code?: unknown } | undefined)?.code);
      const advice = UNTRUSTED.test(code) ? '; check ca, cert and the host name in url' : '';
      const refused = advice !== '' || UNREACHABLE.test(code);
      throw new ZosmfError(`z/OSMF at ${this.origin}: ${messageOf(error)}${advice}`, { refused });
    }
  }

  private rejection(): ZosmfError {
    const who = this.login?.user ?? 'the client certificate';
    const advice = 'nothing more is sent, lest the user ID be revoked. Correct the credentials and restart';
    return new ZosmfError(`z/OSMF at ${this.origin} refused the logon of ${who} (401); ${advice}`, { refused: true });
  }

  /** A gateway's error page may quote the request. */
  private withoutSecrets(text: string): string {
    const secrets = [this.credentials, this.login?.password];
    return secrets.reduce<string>((rest, secret) => (secret ? rest.replaceAll(secret, '***') : rest), text);
  }

  private faultOf(status: number, reply: Record<string, unknown> | undefined, text: string): ZosmfError {
    const codes = reply?.['return-code'] ? [reply['return-code'], reply['reason-code']].join('/') : '';
    const { transient, advice } = KNOWN_FAULTS[codes] ?? {};
    let reason = this.withoutSecrets(typeof reply?.reason === 'string' ? reply.reason : text);
    if (status >= 300 && status < 400) reason = 'a redirect, which is never followed; correct url';

    const words = [printable(reason.slice(0, 200)).trim(), advice].filter(Boolean).join('; ') || 'no reason given';
    const refused = (status >= 300 && status < 500) || codes === '5/7';
    const answer = `${status}${codes && ` (${printable(codes.slice(0, 20))})`}`;
    return new ZosmfError(`z/OSMF at ${this.origin} answered ${answer}: ${words}`, { refused, transient });
  }
}
