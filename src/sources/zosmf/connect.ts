import { X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import { fileError, InputError, messageOf } from '../../text/input-error.js';
import type { SourceContext } from '../source.js';
import { Console } from './console.js';
import { Endpoint } from './endpoint.js';
import type { ZosmfSettings } from './settings.js';

const DEFAULT_CONSOLE = 'TWARDEN';
const DEFAULT_REPLY_TIMEOUT = 10;

/** Checks every setting that can be checked without the network. */
export async function consoleFor(settings: ZosmfSettings, { resolvePath, onReply }: SourceContext): Promise<Console> {
  const { ssid, user, password, passphrase } = settings;
  const fault = (cause: string) => new InputError(`source ${ssid.toUpperCase()}: ${cause}`);

  const url = URL.canParse(settings.url) ? new URL(settings.url) : undefined;
  if (url?.protocol !== 'https:') throw fault('url must start with https://');
  if (settings.url.includes('@') || url.search || url.hash) throw fault('url takes no user, password or query');
  if (!user !== !password) throw fault('user and password go together');
  if (!settings.cert !== !settings.key) throw fault('cert and key go together');
  if (!user && !settings.cert) throw fault('needs user and password, or cert and key');
  const name = (settings.console ?? DEFAULT_CONSOLE).toUpperCase();
  if (name === 'DEFCN') throw fault('console cannot be DEFCN, which z/OSMF reserves');

  const tls: SecureContextOptions = { passphrase };
  for (const setting of ['ca', 'cert', 'key'] as const) {
    const path = settings[setting] && resolvePath(settings[setting]);
    if (!path) continue;
    const pem = await readFile(path, 'utf8').catch((error: unknown) => {
      throw fault(`${setting}: ${fileError(path, error).message}`);
    });
    if (setting !== 'key' && !isCertificate(pem)) throw fault(`${setting}: ${path} holds no PEM certificate`);
    tls[setting] = pem;
  }
  try {
    createSecureContext(tls);
  } catch (error) {
    throw fault(`key is not the certificate's PEM key, or passphrase is wrong (${messageOf(error)})`);
  }

  const login = user && password ? { user: user.toUpperCase(), password } : undefined;
  const { system, replyTimeout = DEFAULT_REPLY_TIMEOUT } = settings;
  const endpoint = new Endpoint(
    url,
    tls,
    login,
    onReply && ((reply) => onReply({ ssid: ssid.toUpperCase(), ...reply })),
  );
  return new Console(endpoint, { name, system: system?.toUpperCase(), replyTimeout });
}

function isCertificate(pem: string): boolean {
  try {
    return new X509Certificate(pem).raw.length > 0;
  } catch {
    return false;
  }
}
