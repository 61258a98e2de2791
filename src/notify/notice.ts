/**
 * A finished message in plain text, so that delivery needs neither the rules nor the thread. The outbox stores it as
 * JSON, which a later release must read: do not rename its keys or an item's.
 */
export interface Notice {
  /** The same at every attempt. */
  id: string;
  type: 'decisions' | 'digest' | 'test';
  /** ISO 8601 in UTC. */
  at: string;
  subject: string;
  /** The most severe first. */
  items: NoticeItem[];
  /** How many events there were, listed or not. */
  total: number;
  /** `total`, by action and status as in THREAD_AUDIT: "Cancel Pending". */
  counts: Record<string, number>;
  /** A sentence about those that are not among `items`. */
  rest?: string;
  /** The audit trail in the web console. */
  url?: string;
  /** A TSO user who is logged off gets it at the next logon. */
  keep?: boolean;
  /** An HTML page that a mail carries as a file. */
  attachment?: { filename: string; content: string };
}

export type NoticeTone = 'alarm' | 'caution' | 'calm';

export interface NoticeItem {
  tone: NoticeTone;
  headline: string;
  /** Complete without the headline and the facts, because a TSO terminal gets only this. */
  text: string;
  facts: [label: string, value: string][];
  /** Its audit row, and its incident, in the web console. */
  url?: string;
  incidentUrl?: string;
  /** When the thread began, which tells it from a later one with the same token. */
  started?: string;
  /** For programs, under THREAD_AUDIT's names. Unlike the rest, its values are not defanged. */
  record: Record<string, unknown>;
}

/** Where a notice goes. */
export interface Destination {
  channel: string;
  recipient: string;
}
