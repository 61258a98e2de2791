import { readFileSync } from 'node:fs';
import { fileError, InputError } from '../../text/input-error.js';
import type { Notice } from '../notice.js';

/** One way of reaching people. Its methods give up when their signal aborts. */
export interface Channel {
  /** As in the outbox and the metrics. */
  readonly name: string;
  /** How many items one notice lists. */
  readonly listed: number;
  /** Seconds for one delivery. */
  readonly timeout: number;
  /** What must be taken out of an error before anyone sees it. */
  readonly secrets: readonly string[];

  /** Any rejection but a DeliveryError means that the whole channel is down for now. */
  deliver(recipient: string, notice: Notice, signal: AbortSignal): Promise<void>;
  /** Sends nothing. Says what was found in order, or rejects. */
  check?(signal: AbortSignal): Promise<string>;
}

/** What is wrong: this notice can `never` be delivered, its `recipient` must wait, or the whole `channel` must. */
export type Trouble = 'never' | 'recipient' | 'channel';

export class DeliveryError extends Error {
  override name = 'DeliveryError';

  constructor(
    message: string,
    readonly trouble: Trouble,
    /** The wait that the other side asked for. */
    readonly retryAfterMs = 0,
  ) {
    super(message);
  }
}

export function readAuthorities(path: string): string {
  let pem: string;
  try {
    pem = readFileSync(path, 'utf8');
  } catch (error) {
    throw fileError(path, error);
  }
  if (!pem.includes('-----BEGIN CERTIFICATE-----')) throw new InputError(`${path}: holds no certificate in PEM form`);
  return pem;
}

/** The host of a URL as a socket wants it: an IPv6 address without its brackets. */
export const hostOf = (url: URL): string => url.hostname.replace(/^\[|\]$/g, '');

export const base64 = (text: string): string => Buffer.from(text).toString('base64');
