import type { SourceType } from './port.js';

export interface DaemonOptions {
  /** Offered beside the built-in ones. */
  sourceTypes?: readonly SourceType[];
}

export interface RunningDaemon {
  /** Where this machine reaches its HTTP API. */
  readonly url: string;
  /** Resolves once it has stopped, whether by `stop` or by an operator's STOP. */
  readonly stopped: Promise<void>;
  /** Lets the wakeups in progress finish, and closes the sources and the store. */
  stop(): Promise<void>;
}

// The server and the store load only here, so that a program that wants just the engine does not pay for them.
async function load(configFile: string, { sourceTypes = [] }: DaemonOptions) {
  const { loadConfig } = await import('../config/config.js');
  const { adaptSourceTypes } = await import('./site-source.js');
  const config = loadConfig(configFile, { sourceTypes: adaptSourceTypes(sourceTypes) });
  return { config, server: await import('../http/serve.js') };
}

/** As `threadwarden run`: SIGHUP refreshes the rules, and it resolves once SIGTERM or SIGINT has stopped it. */
export async function runDaemon(configFile: string, options: DaemonOptions = {}): Promise<void> {
  const { config, server } = await load(configFile, options);
  await server.serveUntilStopped(config);
}

/** Resolves once the daemon listens, and leaves the process's signals alone. */
export async function startDaemon(configFile: string, options: DaemonOptions = {}): Promise<RunningDaemon> {
  const { config, server } = await load(configFile, options);
  const { daemon, url, stopped } = await server.serve(config);
  const stop = () => {
    daemon.stopping.abort('the program that started it asked');
    return stopped;
  };
  return { url, stopped, stop };
}
