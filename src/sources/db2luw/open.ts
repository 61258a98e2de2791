import { X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { Info } from 'luxon';
import { fileError, InputError } from '../../text/input-error.js';
import type { SourceContext } from '../source.js';
import { Connection } from './connection.js';
import { Database } from './database.js';
import { ServerClock } from './server-clock.js';
import type { Db2luwSettings } from './settings.js';

/** IBM's driver cannot escape a ; and reads a value in braces as quoted. */
const BREAKS_CONNECTION_STRING = /[;\p{Cc}]|^\s*\{|^\s|\s$/u;

/** Checks every setting that can be checked without the network. No message quotes a value that may be a secret. */
export async function openDatabase(settings: Db2luwSettings, context: SourceContext): Promise<Database> {
  const ssid = settings.ssid.toUpperCase();
  const fault = (cause: string) => new InputError(`source ${ssid}: ${cause}`);
  const { host, port, database, user, password, tls = !!settings.ca, timezone = context.timezone } = settings;
  const [ca, driver] = [settings.ca, settings.driver].map((path) => path && context.resolvePath(path));

  for (const [name, value] of Object.entries({ host, user, password, ca })) {
    if (!BREAKS_CONNECTION_STRING.test(value ?? '')) continue;
    throw fault(`${name} cannot hold a ; or a control character, start with { or a blank, or end with a blank`);
  }
  const zone = Info.normalizeZone(timezone);
  if (!zone.isValid) throw fault('timezone must be a name such as Europe/Paris');
  if (ca && !tls) throw fault('ca has no effect with tls: false');
  if (ca) {
    const pem = await readFile(ca).catch((error: unknown) => {
      throw fault(`ca: ${fileError(ca, error).message}`);
    });
    try {
      new X509Certificate(pem);
    } catch {
      throw fault(`ca: ${ca} holds no certificate`);
    }
  }

  const keywords = {
    ...{ DATABASE: database, HOSTNAME: host, PORT: port, PROTOCOL: 'TCPIP', UID: user, PWD: password },
    ProgramName: 'threadwarden',
    ...(tls && { Security: 'SSL', SSLClientHostnameValidation: 'Basic' }),
    ...(ca && { SSLServerCertificate: ca }),
  };
  const connectionString = Object.entries(keywords).map(([keyword, value]) => `${keyword}=${value};`);
  const connection = new Connection({ connectionString: connectionString.join(''), driver }, password);
  const names = { database: database.toUpperCase(), user: user.toUpperCase() };
  return new Database(ssid, names, connection, new ServerClock(zone), (message) => context.warn(ssid, message));
}
