import { createHmac } from 'node:crypto';
import Type, { type Static } from 'typebox';
import { closed, optionalText, text } from '../../text/settings-schema.js';
import type { Notice } from '../notice.js';
import { DEFAULT_TIMEOUT, defineChannel, type Channel, type FailureKind } from './channel.js';
import { ENDPOINT_SETTINGS, HttpEndpoint, validateEndpoint, type EndpointReply } from './http-endpoint.js';
import { WEBHOOK_FORMATS } from './webhook-formats.js';

const Webhook = closed(
  {
    url: text('Where to POST. Its path and query are treated as secrets.'),
    format: Type.Optional(Type.Enum(['json', 'slack', 'teams'], { description: 'The body; default json.' })),
    secret: optionalText('The key that signs each request with HMAC-SHA256.'),
    ...ENDPOINT_SETTINGS,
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
  validate({ webhooks = {} }, expect) {
    for (const [name, settings] of Object.entries(webhooks)) validateEndpoint(settings, ['webhooks', name], expect);
  },
  open: ({ webhooks = {} }, { resolvePath }) =>
    Object.entries(webhooks).map(([name, settings]) => new WebhookChannel(name, settings, resolvePath)),
});

/** The statuses that blame the notice. After any other, an operator may yet correct a key, a route or a channel. */
const ABOUT_THE_BODY = new Set([400, 409, 413, 422]);

/** Undefined when the notice was accepted. */
function failureKindOf({ status, text }: EndpointReply, format: WebhookSettings['format']): FailureKind | undefined {
  // An older Teams connector answers 200 whatever happened, with "1" for success and a sentence otherwise.
  const isTeamsError = format === 'teams' && /^\s*[^\s{]/.test(text) && /error|fail|invalid|required|bad /i.test(text);
  if (status < 300) return isTeamsError ? (/error (429|5\d\d)/.test(text) ? 'channel' : 'recipient') : undefined;
  if (!ABOUT_THE_BODY.has(status)) return 'channel';
  // The chat services also answer 400 for a workflow that is switched off or a user who is gone.
  return status === 400 && (format === 'slack' || format === 'teams') ? 'recipient' : 'permanent';
}

class WebhookChannel implements Channel {
  readonly name: string;
  readonly maxItems: number;
  readonly timeout: number;
  readonly secrets: string[];
  private readonly endpoint: HttpEndpoint;
  private readonly format;

  constructor(
    name: string,
    private readonly settings: WebhookSettings,
    resolvePath: (path: string) => string,
  ) {
    this.name = `webhook:${name}`;
    this.format = WEBHOOK_FORMATS[settings.format ?? 'json'];
    this.maxItems = this.format.maxItems;
    this.timeout = settings.timeout ?? DEFAULT_TIMEOUT;
    this.endpoint = new HttpEndpoint(settings, resolvePath);
    this.secrets = this.endpoint.secrets;
  }

  async deliver(_recipient: string, notice: Notice, signal: AbortSignal): Promise<void> {
    const body = JSON.stringify(this.format.bodyOf(notice));
    const { pathname, search } = this.endpoint.url;
    const headers = this.headersFor(notice.id, body);
    const reply = await this.endpoint.request({ path: pathname + search, headers, body }, signal);
    const kind = failureKindOf(reply, this.settings.format);
    if (kind) throw this.endpoint.refusal(reply, kind);
  }

  /** Only connects: any request at all might post to a chat or page someone. */
  check(signal: AbortSignal): Promise<string> {
    return this.endpoint.probe(signal);
  }

  private headersFor(id: string, body: string): Record<string, string> {
    const { secret } = this.settings;
    const timestamp = String(Math.floor(Date.now() / 1000));
    const signature = secret && createHmac('sha256', secret).update(`${timestamp}.${body}`).digest('hex');
    return {
      'threadwarden-event-id': id,
      'threadwarden-timestamp': timestamp,
      ...(signature && { 'threadwarden-signature': `sha256=${signature}` }),
    };
  }
}
