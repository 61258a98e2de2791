import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { hostname } from 'node:os';
import { Readable } from 'node:stream';
import type SMTPConnection from 'nodemailer/lib/smtp-connection';
import Type, { type Static } from 'typebox';
import { withTimeout } from '../../async/timeout.js';
import { messageOf } from '../../text/input-error.js';
import { closed, optionalText, text, type Expect } from '../../text/settings-schema.js';
import type { Notice } from '../notice.js';
import { base64, CaSetting, DEFAULT_TIMEOUT, defineChannel, DeliveryError, hostOf, trustOf, urlOf } from './channel.js';
import type { Channel, FailureKind } from './channel.js';
import { isAddress, NOT_AN_ADDRESS, senderAddress } from './mail-address.js';
import { htmlOf, plainTextOf } from './mail-body.js';
import { defaultGreeting, isGreeting } from './mail-greeting.js';

/** RFC 5321 4.5.3.2: the seconds to wait for the reply to a command, and for the one to the end of the mail. */
const REPLY_WAIT = 300;
const FINAL_REPLY_WAIT = 600;

const Smtp = closed(
  {
    url: text('smtp://host:port, or smtps://host:port for TLS from the first byte.'),
    from: text('The sender: an address, or Name <address>.'),
    cc: optionalText('An address that gets one copy of whatever a wakeup mails to anyone.'),
    name: optionalText("The domain to greet with in EHLO. Default: the host name if it has a dot, else the sender's."),
    user: optionalText('The user to sign in as.'),
    password: optionalText("That user's password."),
    starttls: Type.Optional(
      Type.Enum(['required', 'optional', 'off'], {
        description: 'For smtp://. The default is required when a password would leave this machine, else optional.',
      }),
    ),
    ca: CaSetting,
    timeout: Type.Optional(
      Type.Number({
        minimum: 0.1,
        maximum: 300,
        description: `Seconds to connect (default ${DEFAULT_TIMEOUT}) and for each reply (default ${REPLY_WAIT}) but the last.`,
      }),
    ),
  },
  'The mail server, for EMAIL_IDS, the directory and the digest.',
);

type SmtpSettings = Static<typeof Smtp>;

export const emailChannel = defineChannel({
  schema: { smtp: Type.Optional(Smtp) },
  validate: ({ smtp }, expect) => smtp && validateSmtp(smtp, expect),
  open: ({ smtp }, { resolvePath }) => (smtp ? [new EmailChannel(smtp, resolvePath)] : []),
});

function validateSmtp(smtp: SmtpSettings, expect: Expect): void {
  const url = urlOf(smtp.url, 'smtp:', 'smtps:');
  expect(url, ['smtp', 'url'], 'must be smtp://host:port or smtps://host:port');
  expect(senderAddress(smtp.from), ['smtp', 'from'], NOT_AN_ADDRESS);
  expect(smtp.cc === undefined || isAddress(smtp.cc), ['smtp', 'cc'], NOT_AN_ADDRESS);
  expect(smtp.name === undefined || isGreeting(smtp.name), ['smtp', 'name'], 'must be a domain, such as example.com');
  if (!url) return;
  expect(!url.search && url.pathname.length < 2, ['smtp', 'url'], 'takes no path or options; use the keys beside it');
  expect(
    !(smtp.user ?? url.username) === !(smtp.password ?? url.password),
    ['smtp'],
    'needs user and password together',
  );
  expect(url.protocol === 'smtp:' || !smtp.starttls, ['smtp', 'starttls'], 'does not apply to smtps://');
}

const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/i;
const AUTHENTICATION_REQUIRED = 530;
const SERVICE_UNAVAILABLE = 421;
/** Postfix and others refuse the sender, the greeting or the client only at RCPT TO. X.1.7 and X.1.8 are RFC 3463's. */
const NOT_ABOUT_THE_RECIPIENT = /^\d+[ -]\d\.1\.[78]\b|\b(sender|helo|ehlo|client host|authenticat\w+)\b/i;
/** A rule of the server's, such as on relaying, which its administrator can change. */
const BY_POLICY = /^\d+[ -]\d\.7\.\d|\brelay(ing)?\b(?! recipient)/i;

interface SmtpError {
  command?: string;
  response?: string;
  responseCode?: number;
  code?: string;
}

/** A refused password or sender pauses the channel, so that the mail is kept until the configuration is corrected. */
function failureKindOf(error: unknown): FailureKind {
  const { command, response = '', responseCode, code } = error as SmtpError;
  if (responseCode === undefined) return code === 'EMESSAGE' ? 'permanent' : 'channel';
  const aboutThisMail = command === 'RCPT TO' || command === 'DATA';
  if (!aboutThisMail || responseCode === AUTHENTICATION_REQUIRED || responseCode === SERVICE_UNAVAILABLE)
    return 'channel';
  // These refusals may also be meant for one address, so the mail waits and the others go on.
  const words = response.replace(/\S+@\S+/g, '');
  const canBeCorrected = NOT_ABOUT_THE_RECIPIENT.test(words) || BY_POLICY.test(words);
  return responseCode >= 500 && !canBeCorrected ? 'permanent' : 'recipient';
}

/** Each mail has one recipient in its envelope, so a refusal of one address can neither hide nor repeat another's. */
class EmailChannel implements Channel {
  readonly name = 'email';
  readonly maxItems = 25;
  readonly timeout: number;
  readonly longestDelivery = 3600;
  readonly concurrency = 8;
  readonly secrets: string[];
  private readonly trust: () => { ca?: string };
  private readonly sender: string;
  private readonly credentials?: { user: string; pass: string };
  private readonly options;

  constructor(
    private readonly settings: SmtpSettings,
    resolvePath: (path: string) => string,
  ) {
    const url = new URL(settings.url);
    const user = settings.user ?? decodeURIComponent(url.username);
    const pass = settings.password ?? decodeURIComponent(url.password);
    const secure = url.protocol === 'smtps:';
    const starttls = settings.starttls ?? (pass && !LOOPBACK.test(hostOf(url)) ? 'required' : 'optional');
    this.timeout = settings.timeout ?? DEFAULT_TIMEOUT;
    this.sender = senderAddress(settings.from) ?? settings.from;
    this.secrets = pass ? [pass, url.password, base64(pass), base64(`\0${user}\0${pass}`)] : [];
    if (pass) this.credentials = { user, pass };
    this.trust = trustOf(settings.ca, resolvePath);
    const replyMs = (settings.timeout ?? REPLY_WAIT) * 1000;
    this.options = {
      host: hostOf(url),
      port: Number(url.port) || (secure ? 465 : pass ? 587 : 25),
      secure,
      requireTLS: !secure && starttls === 'required',
      ignoreTLS: starttls === 'off',
      connectionTimeout: 3 * replyMs,
      greetingTimeout: replyMs,
      socketTimeout: replyMs,
      socketCloseTimeout: 500,
    };
  }

  async deliver(recipient: string, notice: Notice, signal: AbortSignal): Promise<void> {
    const { default: MailComposer } = await import('nodemailer/lib/mail-composer');
    const { from, cc } = this.settings;
    const mail = new MailComposer({
      from,
      to: { name: '', address: recipient },
      // Only a header, not in the envelope: the cc address gets a notice of its own for each wakeup.
      cc: notice.type === 'decisions' && cc?.toLowerCase() !== recipient.toLowerCase() ? cc : undefined,
      subject: notice.subject,
      messageId: `<${notice.id}${this.sender.slice(this.sender.indexOf('@'))}>`,
      headers: { 'Auto-Submitted': 'auto-generated', 'X-Auto-Response-Suppress': 'All' },
      text: plainTextOf(notice),
      html: htmlOf(notice),
      attachments: notice.attachment && [{ ...notice.attachment, contentType: 'text/html; charset=utf-8' }],
      disableFileAccess: true,
      disableUrlAccess: true,
    });
    const message = await mail.compile().build();
    await this.withConnection(signal, (connection, done) => {
      // Giving up on a server that has the whole mail would send it twice. After STARTTLS, the socket is a new one.
      const content = Readable.from([message], { objectMode: false }).once('end', () =>
        (connection as unknown as { _socket?: Socket })._socket?.setTimeout(FINAL_REPLY_WAIT * 1000),
      );
      connection.send({ from: this.sender, to: [recipient] }, content, done);
    });
  }

  async check(signal: AbortSignal): Promise<string> {
    const secure = await this.withConnection(signal, (_, done) => done(null));
    const { host, port } = this.options;
    return `${host}:${port} answers ${secure ? 'over' : 'without'} TLS${this.credentials ? ' and accepts the password' : ''}`;
  }

  /** Connects, signs in, runs `work` and disconnects. Returns whether the connection was encrypted. */
  private async withConnection(
    signal: AbortSignal,
    work: (connection: SMTPConnection, done: (error: Error | null) => void) => void,
  ): Promise<boolean> {
    const { default: Connection } = await import('nodemailer/lib/smtp-connection');
    signal.throwIfAborted();
    const socket = await this.connect(signal);
    const name = this.settings.name ?? defaultGreeting(hostname(), this.sender, socket.localAddress);
    const connection = new Connection({ ...this.options, tls: this.trust(), name, connection: socket });
    try {
      await new Promise<void>((resolve, reject) => {
        const then = (next: () => void) => (error?: Error | null) => (error ? reject(error) : next());
        const signedIn = then(() => work(connection, then(resolve)));
        signal.addEventListener('abort', () => reject(signal.reason as Error));
        connection.on('error', reject).on('end', () => setImmediate(reject, new Error('the mail server hung up')));
        connection.connect(then(() => (this.credentials ? connection.login(this.credentials, signedIn) : signedIn())));
      });
      connection.quit();
      return connection.secure;
    } catch (error) {
      throw new DeliveryError(messageOf(error), failureKindOf(error));
    } finally {
      connection.close();
    }
  }

  /** Connects through the system's resolver. nodemailer would ask DNS first, and miss a name in the hosts file. */
  private async connect(stop: AbortSignal): Promise<Socket> {
    const { host, port } = this.options;
    const socket = connect({ host, port }).on('error', () => undefined);
    try {
      await withTimeout(this.timeout, stop, (signal) => once(socket, 'connect', { signal }));
      return socket;
    } catch (error) {
      socket.destroy();
      throw error;
    }
  }
}
