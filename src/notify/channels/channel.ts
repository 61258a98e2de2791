import { readFileSync } from 'node:fs';
import type { Logger } from 'pino';
import type { Static, TObject, TProperties } from 'typebox';
import type { Source } from '../../sources/source.js';
import { fileError, InputError } from '../../text/input-error.js';
import { optionalText, type Expect } from '../../text/settings-schema.js';
import type { Thread } from '../../thread/thread.js';
import type { Notice } from '../notice.js';

/** Seconds for one delivery. */
export const DEFAULT_TIMEOUT = 10;

/** Every subsystem, with the means to send to its TSO users if its source has them. */
export type Messengers = ReadonlyMap<string, Pick<Source, 'sendToUser'>>;

/** `present` also stands for doubt. `elsewhere`: this replica does not watch the subsystem. */
export type Presence = 'present' | 'gone' | 'elsewhere';
export type PresenceOf = (ssid: string, thread: Thread) => Presence;

export interface ChannelContext {
  log: Logger;
  sources: Messengers;
  resolvePath: (path: string) => string;
}

/** A kind of channel, as listed in registry.ts. */
export interface ChannelType<Keys extends TProperties = TProperties> {
  /** The keys that it adds to the configuration's top level, all optional. */
  schema: Keys;
  /** Lets `WEBHOOKS(name)` reach each entry of the map under `key`. That entry's channel must be `prefix:name`. */
  named?: { key: string; prefix: string };
  /** Reports the faults that the schema cannot express. */
  validate?(settings: Static<TObject<Keys>>, expect: Expect): void;
  /**
   * Returns the configured channels without connecting, or throws an InputError. Every command that reads the
   * configuration loads the module, so import a heavy library in `deliver`.
   */
  open(settings: Static<TObject<Keys>>, context: ChannelContext): Channel[];
}

/** Infers the type of `settings` from the schema. */
export const defineChannel = <Keys extends TProperties>(type: ChannelType<Keys>) => type;

/** One way of reaching people, with a queue of its own. Its methods give up when their signal aborts. */
export interface Channel {
  /** As in the outbox and the metrics. */
  readonly name: string;
  /** How many items one notice lists. */
  readonly maxItems: number;
  /** Seconds for one delivery. */
  readonly timeout: number;
  /** Set by a channel that times each step of a queued delivery itself: the seconds that all steps may take. */
  readonly longestDelivery?: number;
  /** How many slow deliveries may be under way at once; default 1. */
  readonly concurrency?: number;
  /** Removed from error messages. */
  readonly secrets: readonly string[];

  /** Any rejection but a DeliveryError means that the whole channel is down for now. */
  deliver(recipient: string, notice: Notice, signal: AbortSignal): Promise<void>;
  /** Tests the connection and sends nothing. Resolves with what it verified, or rejects. */
  check?(signal: AbortSignal): Promise<string>;
  /** Called each second, for a channel whose notices last as long as their threads. Resolves with how many it dropped. */
  follow?(presenceOf: PresenceOf, signal: AbortSignal): Promise<number>;
}

/** `permanent`: give up the notice. `recipient`: retry it later, and go on. `channel`: pause the whole channel. */
export type FailureKind = 'permanent' | 'recipient' | 'channel';

export class DeliveryError extends Error {
  override name = 'DeliveryError';

  constructor(
    message: string,
    readonly kind: FailureKind,
    /** The wait that the other side asked for. */
    readonly retryAfterMs = 0,
  ) {
    super(message);
  }
}

export const CaSetting = optionalText(
  'A PEM file of the certificate authorities to trust, in place of the usual ones.',
);

function readCaFile(path: string): string {
  let pem: string;
  try {
    pem = readFileSync(path, 'utf8');
  } catch (error) {
    throw fileError(path, error);
  }
  if (!pem.includes('-----BEGIN CERTIFICATE-----')) throw new InputError(`${path}: holds no certificate in PEM form`);
  return pem;
}

/** Reads now, which may throw, and again at each use, since issuers renew files in place. A bad file keeps the last value. */
export function renewable<Value>(read: () => Value): () => Value {
  let value = read();
  return () => {
    try {
      return (value = read());
    } catch {
      return value;
    }
  };
}

/** The TLS options for a `ca` key. */
export const trustOf = (ca: string | undefined, resolvePath: (path: string) => string): (() => { ca?: string }) =>
  renewable(() => (ca === undefined ? {} : { ca: readCaFile(resolvePath(ca)) }));

/** Undefined unless it has a host, one of `protocols`, and credentials that can be decoded. */
export function urlOf(written: string, ...protocols: string[]): URL | undefined {
  try {
    const url = new URL(written);
    decodeURIComponent(url.username + url.password);
    // A bare / ? or # in a password makes the user the host, and the password's start the port.
    const isCut = /^[^/]*\/\/[^/?#@]*:\d*[/?#][^@]*@[\w.-]+:\d+\/?$/.test(written);
    return protocols.includes(url.protocol) && url.hostname && !isCut ? url : undefined;
  } catch {
    return undefined;
  }
}

/** The host of a URL as a socket wants it: an IPv6 address without its brackets. */
export const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, '');

export const base64 = (text: string): string => Buffer.from(text).toString('base64');
