import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { STATUS_CODES } from 'node:http';
import { connect, isIP } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import Type, { type Static } from 'typebox';
import { closed, optionalText, text, textMap, timeout, type Expect } from '../../text/settings-schema.js';
import type { Notice } from '../notice.js';
import {
  base64,
  CaSetting,
  DEFAULT_TIMEOUT,
  defineChannel,
  DeliveryError,
  hostOf,
  readCaFile,
  urlOf,
} from './channel.js';
import type { Channel } from './channel.js';
import { WEBHOOK_FORMATS } from './webhook-formats.js';

const Webhook = closed(
  {
    url: text('Where to POST. Its path and query are treated as secrets.'),
    format: Type.Optional(Type.Enum(['json', 'slack', 'teams'], { description: 'The body; default json.' })),
    secret: optionalText('The key that signs each request with HMAC-SHA256.'),
    headers: textMap('More request headers, such as Authorization.'),
    proxy: optionalText('The URL of an HTTP proxy to go through.'),
    ca: CaSetting,
    timeout: timeout('one request', DEFAULT_TIMEOUT),
  },
  'One webhook.',
);

type WebhookSettings = Static<typeof Webhook>;

export const webhookChannel = defineChannel({
  schema: {
    webhooks: Type.Optional(
      Type.Record(Type.String(), Webhook, {
        description: "Webhooks, by the names that a NOTIFY_LIST's WEBHOOKS uses.",
      }),
    ),
  },
  named: { key: 'webhooks', prefix: 'webhook' },
  validate: ({ webhooks = {} }, expect) => validateWebhooks(webhooks, expect),
  open: ({ webhooks = {} }, { resolvePath }) =>
    Object.entries(webhooks).map(([name, settings]) => new WebhookChannel(name, settings, resolvePath)),
});

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const OUR_HEADERS = /^(host|connection|transfer-encoding|content-(type|length)|threadwarden-.*)$/i;

function validateWebhooks(webhooks: Record<string, WebhookSettings>, expect: Expect): void {
  for (const [name, { url, proxy, headers = {} }] of Object.entries(webhooks)) {
    for (const [key, value] of Object.entries({ url, proxy })) {
      expect(!value || urlOf(value, 'http:', 'https:'), ['webhooks', name, key], 'must be an http:// or https:// URL');
    }
    for (const [header, value] of Object.entries(headers)) {
      const path = ['webhooks', name, 'headers', header];
      expect(HEADER_NAME.test(header) && !OUR_HEADERS.test(header), path, 'is not a header that can be set');
      expect(/^[ -~]*$/.test(value), path, 'must be one line of ASCII');
    }
  }
}

/** The 4xx statuses that are retried: the notice is not at fault, and a key or a route may yet be corrected. */
const RETRIED_STATUSES = new Set([401, 403, 404, 407, 408, 425, 429]);
const MAX_RETRY_AFTER_MS = 3_600_000;

export function retryAfterMs(header: string | string[] | undefined, now: number): number {
  const text = [header].flat()[0]?.trim() ?? '';
  const wait = /^\d+(\.\d+)?$/.test(text) ? Number(text) * 1000 : Date.parse(text) - now;
  return wait > 0 ? Math.ceil(Math.min(wait, MAX_RETRY_AFTER_MS)) : 0;
}

const credentialsOf = ({ username, password }: URL) =>
  username || password ? base64(decodeURIComponent(`${username}:${password}`)) : '';

class WebhookChannel implements Channel {
  readonly name: string;
  readonly maxItems: number;
  readonly timeout: number;
  readonly secrets: string[];
  private readonly url: URL;
  private readonly proxy?: URL;
  private readonly format;
  private readonly tls: { ca?: string };

  constructor(
    name: string,
    private readonly settings: WebhookSettings,
    resolvePath: (path: string) => string,
  ) {
    this.name = `webhook:${name}`;
    this.format = WEBHOOK_FORMATS[settings.format ?? 'json'];
    this.maxItems = this.format.maxItems;
    this.timeout = settings.timeout ?? DEFAULT_TIMEOUT;
    this.url = new URL(settings.url);
    if (settings.proxy) this.proxy = new URL(settings.proxy);
    this.tls = settings.ca === undefined ? {} : { ca: readCaFile(resolvePath(settings.ca)) };
    const { pathname, search, password } = this.url;
    this.secrets = [pathname.length > 1 ? pathname : '', search, password, this.proxy?.password ?? ''];
  }

  async deliver(_recipient: string, notice: Notice, signal: AbortSignal): Promise<void> {
    const { Agent, ProxyAgent } = await import('undici');
    signal.throwIfAborted();
    const body = JSON.stringify(this.format.bodyOf(notice));
    const { origin, pathname, search } = this.url;
    const agent = this.proxy
      ? new ProxyAgent({ uri: this.proxy.href, requestTls: this.tls })
      : new Agent({ connect: this.tls });
    // Aborting a request leaves a connection that is still being made; destroying the agent does not.
    const disconnect = () => void agent.destroy().catch(() => undefined);
    signal.addEventListener('abort', disconnect);
    try {
      const headers = this.headersFor(notice.id, body);
      const reply = await agent.request({ origin, path: pathname + search, method: 'POST', headers, body, signal });
      // The body is never read: it can be endless, and may repeat the URL.
      reply.body.on('error', () => undefined).destroy();
      const status = reply.statusCode;
      if (status < 300) return;
      const message = `HTTP ${status} ${STATUS_CODES[status] ?? ''}${status < 400 ? '; redirects are not followed' : ''}`;
      const permanent = status >= 400 && status < 500 && !RETRIED_STATUSES.has(status);
      throw new DeliveryError(
        message,
        permanent ? 'permanent' : 'channel',
        retryAfterMs(reply.headers['retry-after'], Date.now()),
      );
    } finally {
      disconnect();
    }
  }

  /** Only connects: any request at all might post to a chat or page someone. */
  async check(signal: AbortSignal): Promise<string> {
    const url = this.proxy ?? this.url;
    const [host, secure] = [hostOf(url), url.protocol === 'https:'];
    const port = Number(url.port) || (secure ? 443 : 80);
    const socket = secure
      ? connectSecurely({ host, port, servername: isIP(host) ? undefined : host, ...(this.proxy ? {} : this.tls) })
      : connect({ host, port });
    try {
      await once(socket, secure ? 'secureConnect' : 'connect', { signal });
    } finally {
      socket.destroy();
    }
    return `${this.proxy ? 'its proxy ' : ''}${url.host} accepts connections ${secure ? 'over' : 'without'} TLS`;
  }

  private headersFor(id: string, body: string): Record<string, string> {
    const { secret, headers = {} } = this.settings;
    const timestamp = String(Math.floor(Date.now() / 1000));
    const signature = secret && createHmac('sha256', secret).update(`${timestamp}.${body}`).digest('hex');
    const credentials = credentialsOf(this.url);
    return {
      'user-agent': 'threadwarden',
      ...(credentials && { authorization: `Basic ${credentials}` }),
      ...Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value])),
      'content-type': 'application/json',
      'threadwarden-event-id': id,
      'threadwarden-timestamp': timestamp,
      ...(signature && { 'threadwarden-signature': `sha256=${signature}` }),
    };
  }
}
