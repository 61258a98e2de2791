/** What waits in the outbox: finished words in plain text, so that delivery needs neither the rules nor the thread. */
export interface Notice {
  /** The same at every attempt. */
  id: string;
  type: 'decisions' | 'digest' | 'test';
  /** ISO 8601 in UTC. */
  at: string;
  subject: string;
  /** The most severe first. */
  items: Item[];
  /** How many things happened, listed or not. */
  total: number;
  /** `total`, by action and status as in THREAD_AUDIT: "Cancel Pending". */
  counts: Record<string, number>;
  /** A sentence about those that are not among `items`. */
  rest?: string;
  /** The audit trail in the web console. */
  url?: string;
  /** A TSO user who is logged off gets it at the next logon. */
  keep?: boolean;
}

export type Tone = 'alarm' | 'caution' | 'calm';

export interface Item {
  tone: Tone;
  headline: string;
  /** Whole in itself: it is all that a TSO terminal gets. */
  text: string;
  facts: [label: string, value: string][];
  url?: string;
  /** For programs, under THREAD_AUDIT's names. Unlike the rest, its values are not made inert. */
  record: Record<string, unknown>;
}

/** Where a notice goes. */
export interface Destination {
  channel: string;
  recipient: string;
}
