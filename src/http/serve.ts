import type { AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import { urlOf, type Config } from '../config/config.js';
import { openDaemon, type Daemon } from '../daemon/daemon.js';
import { createLog } from '../daemon/telemetry/log.js';
import { VERSION } from '../config/package.js';
import { RequestError } from '../daemon/request-error.js';
import { InputError, messageOf } from '../text/input-error.js';
import type { App } from './app.js';
import { buildServer } from './server.js';

const SHORT_TOKEN = 16;

export interface Serving {
  daemon: Daemon;
  /** Where this machine reaches it. */
  url: string;
  /** Resolves once it has drained, after `daemon.stopping` is aborted. */
  stopped: Promise<void>;
  renewCertificate: () => Promise<void>;
}

const LISTEN_FAULTS: Record<string, string> = {
  EADDRINUSE: 'the port is in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  EACCES: 'permission denied',
};

async function listen(app: App, { host, port }: Config): Promise<number> {
  try {
    await app.listen({ host, port });
    return (app.server.address() as AddressInfo).port;
  } catch (error) {
    const cause = LISTEN_FAULTS[(error as { code?: string }).code ?? ''] ?? messageOf(error);
    throw new InputError(`cannot listen on ${host}, port ${port}: ${cause}`);
  }
}

/** Starts the daemon and its HTTP server. Everything that can be refused is checked before the first wakeup. */
export async function serve(config: Config, stopping = new AbortController()): Promise<Serving> {
  const log = await createLog(config);
  const daemon = await openDaemon(config, log, stopping);
  let app: App | undefined;
  let port: number;
  try {
    app = await buildServer(daemon);
    port = await listen(app, config);
  } catch (error) {
    await app?.close();
    await daemon.close();
    throw error;
  }
  const url = urlOf(config, port, '127.0.0.1');
  for (const { name, token } of config.settings.tokens ?? []) {
    if (token.length < SHORT_TOKEN)
      log.warn('token %s is short enough to guess; use %d characters or more', name, SHORT_TOKEN);
  }
  await daemon.start(config.settings.replica?.address?.replace(/\/+$/, '') ?? urlOf(config, port, hostname()));
  log.info({ url, version: VERSION }, 'threadwarden %s is listening on %s', VERSION, url);

  const server = app;
  const stopped = (async () => {
    const { signal } = stopping;
    if (!signal.aborted) await new Promise((resolve) => signal.addEventListener('abort', resolve));
    log.info('stopping: %s', messageOf(signal.reason));
    await daemon.drain();
    await server.close();
    await daemon.close();
    log.info('stopped');
  })();
  return { daemon, url, stopped, renewCertificate: server.renewCertificate };
}

/** As `serve`, with the process's signals wired to it: SIGTERM and SIGINT stop it, SIGHUP rereads rules and certificate. */
export async function serveUntilStopped(config: Config, onStart?: (serving: Serving) => void): Promise<void> {
  const stopping = new AbortController();
  const starting = serve(config, stopping);
  const stop = (signal: string) => stopping.abort(signal);
  const refresh = async () => {
    const { daemon, renewCertificate } = await starting;
    const { reloader, log } = daemon;
    void renewCertificate();
    await reloader.refresh({ by: 'SIGHUP' }).catch((error: unknown) => {
      if (!(error instanceof RequestError)) log.error('the refresh failed: %s', messageOf(error));
    });
  };
  const hangUp = () => void refresh().catch(() => undefined);
  process.on('SIGTERM', stop).on('SIGINT', stop).on('SIGHUP', hangUp);
  try {
    const serving = await starting;
    onStart?.(serving);
    await serving.stopped;
  } catch (error) {
    // Told to stop while it was waiting for the store.
    if (!stopping.signal.aborted || (error as Error).name !== 'AbortError') throw error;
  } finally {
    process.off('SIGTERM', stop).off('SIGINT', stop).off('SIGHUP', hangUp);
  }
}
