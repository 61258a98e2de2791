import type SMTPConnection from 'nodemailer/lib/smtp-connection';
import { messageOf } from '../../text/input-error.js';
import { senderAddress } from '../routing/address.js';
import type { Notice } from '../notice.js';
import { DEFAULTS, type SmtpSettings } from '../settings.js';
import { base64, DeliveryError, hostOf, readAuthorities, type Channel, type Trouble } from './channel.js';
import { htmlOf, plainTextOf } from './mail-body.js';

const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/i;
const MUST_SIGN_IN = 530;
const CLOSING_DOWN = 421;

/** A refusal of our password or our sender is the configuration's fault: the mail waits until that is mended. */
function troubleOf(error: unknown): Trouble {
  const { command, responseCode, code } = error as { command?: string; responseCode?: number; code?: string };
  if (responseCode === undefined) return code === 'EMESSAGE' ? 'never' : 'channel';
  const aboutThisMail = command === 'RCPT TO' || command === 'DATA';
  if (!aboutThisMail || responseCode === MUST_SIGN_IN || responseCode === CLOSING_DOWN) return 'channel';
  return responseCode >= 500 ? 'never' : 'recipient';
}

/** Each mail has one recipient in its envelope, so a refusal of one address can neither hide nor repeat another's. */
export class EmailChannel implements Channel {
  readonly name = 'email';
  readonly listed = 25;
  readonly timeout: number;
  readonly secrets: string[];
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
    this.timeout = settings.timeout ?? DEFAULTS.timeout;
    this.sender = senderAddress(settings.from) ?? settings.from;
    this.secrets = pass ? [pass, url.password, base64(pass), base64(`\0${user}\0${pass}`)] : [];
    if (pass) this.credentials = { user, pass };
    this.options = {
      host: hostOf(url),
      port: Number(url.port) || (secure ? 465 : pass ? 587 : 25),
      secure,
      requireTLS: !secure && starttls === 'required',
      ignoreTLS: starttls === 'off',
      tls: settings.ca === undefined ? {} : { ca: readAuthorities(resolvePath(settings.ca)) },
      socketCloseTimeout: 500,
    };
  }

  async deliver(recipient: string, notice: Notice, signal: AbortSignal): Promise<void> {
    const { default: MailComposer } = await import('nodemailer/lib/mail-composer');
    const { from, cc } = this.settings;
    const mail = new MailComposer({
      from,
      to: { name: '', address: recipient },
      // That address gets all of a wakeup's mail in one notice of its own, so it is not in this envelope.
      cc: notice.type === 'decisions' && cc?.toLowerCase() !== recipient.toLowerCase() ? cc : undefined,
      subject: notice.subject,
      messageId: `<${notice.id}${this.sender.slice(this.sender.indexOf('@'))}>`,
      headers: { 'Auto-Submitted': 'auto-generated', 'X-Auto-Response-Suppress': 'All' },
      text: plainTextOf(notice),
      html: htmlOf(notice),
      disableFileAccess: true,
      disableUrlAccess: true,
    });
    const message = await mail.compile().build();
    await this.converse(signal, (connection, done) =>
      connection.send({ from: this.sender, to: [recipient] }, message, done),
    );
  }

  async check(signal: AbortSignal): Promise<string> {
    const secure = await this.converse(signal, (_, done) => done(null));
    const { host, port } = this.options;
    return `${host}:${port} answers ${secure ? 'over' : 'without'} TLS${this.credentials ? ' and accepts the password' : ''}`;
  }

  /** Connects, signs in, does `business` and hangs up. Tells whether the connection was encrypted. */
  private async converse(
    signal: AbortSignal,
    business: (connection: SMTPConnection, done: (error: Error | null) => void) => void,
  ): Promise<boolean> {
    const { default: Connection } = await import('nodemailer/lib/smtp-connection');
    signal.throwIfAborted();
    const connection = new Connection(this.options);
    try {
      await new Promise<void>((resolve, reject) => {
        const then = (next: () => void) => (error?: Error | null) => (error ? reject(error) : next());
        const signedIn = then(() => business(connection, then(resolve)));
        signal.addEventListener('abort', () => reject(signal.reason as Error));
        connection.on('error', reject).on('end', () => setImmediate(reject, new Error('the mail server hung up')));
        connection.connect(then(() => (this.credentials ? connection.login(this.credentials, signedIn) : signedIn())));
      });
      connection.quit();
      return connection.secure;
    } catch (error) {
      throw new DeliveryError(messageOf(error), troubleOf(error));
    } finally {
      connection.close();
    }
  }
}
