import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, isIP } from 'node:net';
import { hostname } from 'node:os';
import { connect as connectSecurely, createSecureContext, type SecureContext } from 'node:tls';
import Type, { type Static } from 'typebox';
import { InputError, messageOf } from '../../text/input-error.js';
import { closed, optionalText, text, timeout } from '../../text/settings-schema.js';
import { clipped } from '../../text/untrusted-text.js';
import type { Notice, NoticeTone } from '../notice.js';
import { CaSetting, DEFAULT_TIMEOUT, defineChannel, hostOf, renewable, trustOf, urlOf } from './channel.js';
import type { Channel } from './channel.js';

/** RFC 5424 6.2.1. */
const FACILITIES: Record<string, number> = {
  ...{ user: 1, daemon: 3, auth: 4, authpriv: 10 },
  ...Object.fromEntries([0, 1, 2, 3, 4, 5, 6, 7].map((n) => [`local${n}`, 16 + n])),
};
/** Error, warning and notice. */
const SEVERITIES: Record<NoticeTone, number> = { alarm: 3, caution: 4, calm: 5 };
/** RFC 5425 4.3.1: what every receiver must take. */
const MAX_MESSAGE_BYTES = 2048;
const CLOSE_WAIT_MS = 1000;

const Syslog = closed(
  {
    url: text('tcp://host:port (default port 514) or tls://host:port (6514).'),
    facility: Type.Optional(Type.Enum(Object.keys(FACILITIES), { description: 'Default: daemon.' })),
    ca: CaSetting,
    cert: optionalText('A PEM file with a client certificate.'),
    key: optionalText('A PEM file with its key.'),
    timeout: timeout('one delivery', DEFAULT_TIMEOUT),
  },
  'One syslog server.',
);

type SyslogSettings = Static<typeof Syslog>;

export const syslogChannel = defineChannel({
  schema: {
    syslog: Type.Optional(
      Type.Record(Type.String(), Syslog, { description: "Syslog servers, by the names that a list's WEBHOOKS uses." }),
    ),
  },
  named: { key: 'syslog', prefix: 'syslog' },
  validate({ syslog = {} }, expect) {
    for (const [name, { url: written, ca, cert, key }] of Object.entries(syslog)) {
      const url = urlOf(written, 'tcp:', 'tls:');
      const isBare = url && !url.username && !url.password && !url.search && url.pathname.length < 2;
      expect(isBare, ['syslog', name, 'url'], 'must be tcp://host:port or tls://host:port');
      expect(!cert === !key, ['syslog', name], 'needs cert and key together');
      expect(url?.protocol !== 'tcp:' || !(ca ?? cert), ['syslog', name], 'takes ca, cert and key only with tls://');
    }
  },
  open: ({ syslog = {} }, { resolvePath }) =>
    Object.entries(syslog).map(([name, settings]) => new SyslogChannel(name, settings, resolvePath)),
});

/** A header field is printable ASCII without blanks, or a hyphen. */
const field = (value: string, most: number) => value.replace(/[^!-~]/g, '_').slice(0, most) || '-';

/** One RFC 5424 message for each item, each after its length in bytes (RFC 5425 4.3, RFC 6587 3.4.1). */
function framesOf({ type, at, items, rest }: Notice, facility: number): string {
  const frame = (tone: NoticeTone, messageId: string, words: string) => {
    const priority = facility * 8 + SEVERITIES[tone];
    const header = `<${priority}>1 ${at} ${field(hostname(), 255)} threadwarden ${process.pid} ${field(messageId, 32)}`;
    // The hyphen says that there is no structured data, and the byte order mark that the text is UTF-8.
    const whole = `${header} - \uFEFF${clipped(words, MAX_MESSAGE_BYTES)}`;
    const { read, written } = new TextEncoder().encodeInto(whole, new Uint8Array(MAX_MESSAGE_BYTES));
    return `${written} ${whole.slice(0, read)}`;
  };
  const frames = items.map(({ tone, headline, text: words, record: { id, action_taken, action_status } }) => {
    const messageId = type === 'decisions' ? [action_taken, action_status].join('.') : type;
    return frame(tone, messageId, `${headline}. ${words}${typeof id === 'number' ? ` Audit row ${id}.` : ''}`);
  });
  return frames.join('') + (rest ? frame(items.at(-1)?.tone ?? 'calm', 'more', rest) : '');
}

class SyslogChannel implements Channel {
  readonly name: string;
  readonly maxItems = 200;
  readonly timeout: number;
  readonly secrets = [];
  private readonly url: URL;
  private readonly facility: number;
  private readonly tls?: () => SecureContext;

  constructor(name: string, settings: SyslogSettings, resolvePath: (path: string) => string) {
    this.name = `syslog:${name}`;
    this.timeout = settings.timeout ?? DEFAULT_TIMEOUT;
    this.url = new URL(settings.url);
    this.facility = FACILITIES[settings.facility ?? 'daemon'] ?? 3;
    if (this.url.protocol !== 'tls:') return;
    const trust = trustOf(settings.ca, resolvePath);
    const read = (path: string | undefined) => path && readFileSync(resolvePath(path));
    this.tls = renewable(() => {
      try {
        return createSecureContext({ ...trust(), cert: read(settings.cert), key: read(settings.key) });
      } catch (error) {
        throw new InputError(`syslog.${name}: cert and key cannot be used: ${messageOf(error)}`);
      }
    });
  }

  deliver(_recipient: string, notice: Notice, signal: AbortSignal): Promise<void> {
    return this.send(framesOf(notice, this.facility), signal);
  }

  async check(signal: AbortSignal): Promise<string> {
    await this.send('', signal);
    return `${this.url.host} accepts connections ${this.tls ? 'over' : 'without'} TLS`;
  }

  /** Syslog has no acknowledgement. The nearest thing is a server that closes its side, without a reset, after ours. */
  private async send(frames: string, signal: AbortSignal): Promise<void> {
    const host = hostOf(this.url);
    const address = { host, port: Number(this.url.port) || (this.tls ? 6514 : 514) };
    const socket = this.tls
      ? connectSecurely({ ...address, servername: isIP(host) ? undefined : host, secureContext: this.tls() })
      : connect(address);
    socket.on('error', () => undefined);
    try {
      await once(socket, this.tls ? 'secureConnect' : 'connect', { signal });
      // A load balancer may leave the connection half open.
      socket.once('finish', () =>
        socket.setTimeout(Math.min(CLOSE_WAIT_MS, this.timeout * 500), () => socket.destroy()),
      );
      await once(socket.resume().end(frames), 'close', { signal });
    } finally {
      socket.destroy();
    }
  }
}
