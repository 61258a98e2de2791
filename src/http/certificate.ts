import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createSecureContext, type Server } from 'node:tls';
import type { Logger } from 'pino';
import { repeat } from '../async/sleep.js';
import type { Config } from '../config/config.js';
import { fileError, InputError, messageOf } from '../text/input-error.js';

/** The files are read, not watched: issuers replace them by rename or through symbolic links, also on network disks. */
const CHECK_EVERY_MS = 2000;

export interface KeyPair {
  cert: Buffer;
  key: Buffer;
}

/** The files of `http.tls`, if it is set. Throws an InputError unless they belong together. */
export async function readKeyPair({ settings, resolvePath, placeOf }: Config, known?: KeyPair) {
  const { tls } = settings.http ?? {};
  if (!tls) return undefined;
  const read = (path: string) => readFile(path).catch((error: unknown) => Promise.reject(fileError(path, error)));
  try {
    const pair = { cert: await read(resolvePath(tls.cert)), key: await read(resolvePath(tls.key)) };
    if (known?.cert.equals(pair.cert) && known.key.equals(pair.key)) return known;
    createSecureContext(pair);
    // A context also takes an empty file, and a key of another algorithm than the certificate's.
    if (!new X509Certificate(pair.cert).checkPrivateKey(createPrivateKey(pair.key)))
      throw new Error("the key is not the certificate's");
    return pair;
  } catch (error) {
    throw new InputError(`${placeOf(['http', 'tls'])}: error: http.tls: ${messageOf(error)}`);
  }
}

/** Gives new connections the renewed certificate, until the server closes. Returns the function that looks at once. */
export function followRenewals(server: Server, first: KeyPair, config: Config, log: Logger): () => Promise<void> {
  let served = first;
  let lastFault: string | undefined;
  const renew = async () => {
    try {
      const pair = (await readKeyPair(config, served)) ?? served;
      lastFault = undefined;
      if (pair === served) return;
      server.setSecureContext((served = pair));
      log.info('serving the renewed certificate, which is valid until %s', new X509Certificate(pair.cert).validTo);
    } catch (error) {
      if (lastFault !== messageOf(error)) log.error('the earlier certificate stays in use: %s', messageOf(error));
      lastFault = messageOf(error);
    }
  };
  server.once('listening', () => {
    const stop = repeat(CHECK_EVERY_MS, renew);
    server.once('close', () => void stop());
  });
  return () => {
    lastFault = undefined;
    return renew();
  };
}
