import { once } from 'node:events';
import { STATUS_CODES } from 'node:http';
import { connect, isIP } from 'node:net';
import type { Readable } from 'node:stream';
import { connect as connectSecurely } from 'node:tls';
import type { Static, TObject } from 'typebox';
import type { Path } from '../../text/checked-yaml.js';
import { optionalText, textMap, timeout, type Expect } from '../../text/settings-schema.js';
import { base64, CaSetting, DEFAULT_TIMEOUT, DeliveryError, hostOf, trustOf, urlOf } from './channel.js';
import type { FailureKind } from './channel.js';

/** The keys beside `url` of every channel that speaks HTTP. */
export const ENDPOINT_SETTINGS = {
  headers: textMap('More request headers, such as Authorization.'),
  proxy: optionalText('The URL of an HTTP proxy to go through.'),
  ca: CaSetting,
  timeout: timeout('one request', DEFAULT_TIMEOUT),
};

type EndpointSettings = Static<TObject<typeof ENDPOINT_SETTINGS>> & { url: string };

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const OUR_HEADERS = /^(host|connection|transfer-encoding|content-(type|length)|threadwarden-.*)$/i;

export function validateEndpoint({ url, proxy, headers = {} }: EndpointSettings, at: Path, expect: Expect): void {
  for (const [key, value] of Object.entries({ url, proxy })) {
    expect(!value || urlOf(value, 'http:', 'https:'), [...at, key], 'must be an http:// or https:// URL');
  }
  for (const [header, value] of Object.entries(headers)) {
    const path = [...at, 'headers', header];
    expect(HEADER_NAME.test(header) && !OUR_HEADERS.test(header), path, 'is not a header that can be set');
    expect(/^[ -~]*$/.test(value), path, 'must be one line of ASCII');
  }
}

const MAX_RETRY_AFTER_MS = 3_600_000;
/** The status is the answer, so a body that trickles is not waited for. */
const BODY_WAIT_MS = 1000;
const SHORT_BODY_BYTES = 4096;

export function retryAfterMs(header: string | string[] | undefined, now: number): number {
  const text = [header].flat()[0]?.trim() ?? '';
  const wait = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - now;
  return wait > 0 ? Math.ceil(Math.min(wait, MAX_RETRY_AFTER_MS)) : 0;
}

const credentialsOf = ({ username, password }: URL) =>
  username || password ? base64(decodeURIComponent(`${username}:${password}`)) : '';

/** As much of a body as comes within the limits. */
async function startOf(body: Readable, maxBytes: number, waitMs: number): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  const timer = setTimeout(() => body.destroy(), waitMs);
  try {
    for await (const chunk of body.on('error', () => undefined) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((size += chunk.length) >= maxBytes) break;
    }
  } catch {
    // What has come so far is all there is.
  }
  clearTimeout(timer);
  return Buffer.concat(chunks).toString('utf8', 0, maxBytes);
}

export interface EndpointRequest {
  /** With the query. */
  path: string;
  /** JSON. With none, the request is a GET. */
  body?: string;
  headers?: Record<string, string>;
  /** For a caller that needs the whole reply, and not only its start. */
  maxReplyBytes?: number;
}

export interface EndpointReply {
  status: number;
  text: string;
  retryAfterMs: number;
}

/** Slack's `channel_is_archived`, the `code` of a JSON error, or the status that a Teams connector passes on. */
const ERROR_CODE = /^([a-z]+(?:_[a-z]+)+)\s*$|"code"\s*:\s*"([A-Za-z_]+)"|(HTTP error \d{3})/;

/** An HTTP server that takes notices, with its proxy, authority and credentials. */
export class HttpEndpoint {
  readonly url: URL;
  readonly secrets: string[];
  private readonly proxy?: URL;
  private readonly trust: () => { ca?: string };

  constructor(
    private readonly settings: EndpointSettings,
    resolvePath: (path: string) => string,
  ) {
    this.url = new URL(settings.url);
    if (settings.proxy) this.proxy = new URL(settings.proxy);
    this.trust = trustOf(settings.ca, resolvePath);
    const { pathname, search, password } = this.url;
    this.secrets = [pathname.length > 1 ? pathname : '', search, password, this.proxy?.password ?? ''];
  }

  async request({ path, body, headers, maxReplyBytes }: EndpointRequest, signal: AbortSignal): Promise<EndpointReply> {
    const { Agent, ProxyAgent } = await import('undici');
    signal.throwIfAborted();
    // Proxies allow CONNECT only to the port of HTTPS, so http:// goes as a plain proxy request.
    const agent = this.proxy
      ? new ProxyAgent({ uri: this.proxy.href, requestTls: this.trust(), proxyTunnel: false })
      : new Agent({ connect: this.trust() });
    // Aborting a request leaves a connection that is still being made; destroying the agent does not.
    const disconnect = () => void agent.destroy().catch(() => undefined);
    signal.addEventListener('abort', disconnect);
    try {
      const method = body === undefined ? 'GET' : 'POST';
      const all = { ...this.usualHeaders(), ...(body && { 'content-type': 'application/json' }), ...headers };
      const reply = await agent.request({ origin: this.url.origin, path, method, headers: all, body, signal });
      const timeoutMs = (this.settings.timeout ?? DEFAULT_TIMEOUT) * 1000;
      const waitMs = maxReplyBytes ? timeoutMs : Math.min(BODY_WAIT_MS, timeoutMs / 4);
      return {
        status: reply.statusCode,
        text: await startOf(reply.body, maxReplyBytes ?? SHORT_BODY_BYTES, waitMs),
        retryAfterMs: retryAfterMs(reply.headers['retry-after'], Date.now()),
      };
    } finally {
      signal.removeEventListener('abort', disconnect);
      disconnect();
    }
  }

  /** Of the reply's text it names only an error code: the rest may repeat the URL or a header. */
  refusal({ status, text, retryAfterMs }: EndpointReply, kind: FailureKind): DeliveryError {
    const code = ERROR_CODE.exec(text)?.slice(1).find(Boolean)?.slice(0, 60);
    const shown = code && !JSON.stringify(this.settings).includes(code) ? `: ${code}` : '';
    const note = status < 300 ? ', with an error as its body' : status < 400 ? '; redirects are not followed' : '';
    return new DeliveryError(`HTTP ${status} ${STATUS_CODES[status] ?? ''}${note}${shown}`, kind, retryAfterMs);
  }

  /** Connects, and sends no request. */
  async probe(signal: AbortSignal): Promise<string> {
    const url = this.proxy ?? this.url;
    const [host, secure] = [hostOf(url), url.protocol === 'https:'];
    const port = Number(url.port) || (secure ? 443 : 80);
    const socket = secure
      ? connectSecurely({ host, port, servername: isIP(host) ? undefined : host, ...(this.proxy ? {} : this.trust()) })
      : connect({ host, port });
    try {
      await once(socket, secure ? 'secureConnect' : 'connect', { signal });
    } finally {
      socket.destroy();
    }
    return `${this.proxy ? 'its proxy ' : ''}${url.host} accepts connections ${secure ? 'over' : 'without'} TLS`;
  }

  private usualHeaders(): Record<string, string> {
    const credentials = credentialsOf(this.url);
    const own = Object.entries(this.settings.headers ?? {}).map(([name, value]) => [name.toLowerCase(), value]);
    return {
      'user-agent': 'threadwarden',
      ...(credentials && { authorization: `Basic ${credentials}` }),
      ...(Object.fromEntries(own) as Record<string, string>),
    };
  }
}
