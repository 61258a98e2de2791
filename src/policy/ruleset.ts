import type { Action } from '../thread/actions.js';
import type { FieldName, TextField } from '../thread/fields.js';
import type { MeasureName, Scope } from '../thread/measures.js';
import type { Thread } from '../thread/thread.js';
import type { MaskList } from './values/mask-list.js';
import type { TimeWindow } from './values/time-window.js';

/** A compiled rule file. Defaults are resolved, names are in capitals, and times are in seconds. */
export interface Ruleset {
  /** SHA-256, in hexadecimal, of `text`. */
  hash: string;
  file: string;
  /** The decoded source, with LF line ends. Compiling it under the same file name gives the same rules. */
  text: string;
  monitor: Monitor;
  /** These four are in file order. */
  limits: Limit[];
  excludes: Exclude[];
  noActions: NoAction[];
  exits: Exit[];
  /** Each GROUP's members. */
  groups: Map<string, readonly string[]>;
  /** Each CALENDAR's dates. */
  calendars: Map<string, readonly string[]>;
  notifyLists: Map<string, NotifyList>;
  /** MESSAGE texts by ID, with their Z variables unexpanded. */
  messages: Map<string, string>;
}

export type Mode = 'WARN' | 'CANCEL';

export interface Monitor {
  mode: Mode;
  /** MONITOR SSID as written, for people. */
  ssids?: string[];
  monitors: (ssid: string) => boolean;
  wakeupInterval: number;
  pendingInterval: number;
  /** An IANA name; absent for the process's zone. */
  timezone?: string;
  idleThreads: boolean;
  mcsConsole: boolean;
  autoForce: boolean;
  sumParallelElapsed: boolean;
  cancelLimit: { threads: number; period: number };
  /** Absent unless written. */
  msgDisplay?: 'TERSE' | 'VERBOSE' | 'DEBUG';
  notifyList?: string;
  notifyEnabled: ReadonlySet<NoticeKind>;
  notifyInactiveUser: InactiveNotice;
  notifyInactiveAdmin: InactiveNotice;
  pace: Pace;
  /** MONITOR_PLAN: the plan of a monitor, whose threads are never selected. */
  monitorPlan?: string;
}

/** NOTIFY_FREQUENCY and NOTIFY_MAXIMUM; both at least 1. */
export interface Pace {
  frequency: number;
  maximum: number;
}

export type NoticeKind = `${'CANCEL' | 'WARN' | 'PENDING'}_${'USER' | 'ADMIN'}`;
export type InactiveNotice = 'BOTH' | 'OFF' | 'WARN' | 'CANCEL';

export interface Selector {
  /** In control-file form, for people: PLAN(HR%). */
  text: string;
  /** Every field that `matches` reads. */
  fields: readonly FieldName[];
  matches: (thread: Thread) => boolean;
  /** The test to use in a protection, where that is wider: a mask of % alone also matches a thread that lacks the field. */
  matchesInProtection?: (thread: Thread) => boolean;
  /**
   * For the engine's index: no thread matches unless this field, in capitals, starts with one of these non-empty
   * prefixes, which are in capitals too.
   */
  anchor?: { field: TextField | 'connectionType'; prefixes: readonly string[] };
}

/** Which threads a statement is about, and when. */
export interface Criteria {
  line: number;
  /** The effective SSID operand as written, for people. */
  ssids?: string[];
  appliesTo: (ssid: string) => boolean;
  selectors: Selector[];
  window?: TimeWindow;
}

export interface Exclude extends Criteria {
  id: string;
}

export interface NoAction extends Criteria {
  /** Expanded: ANY is every action, CANCEL includes DUMP, and QUIESCE includes RESUME. */
  suppressed: ReadonlySet<Action>;
}

export interface Exit extends Criteria {
  name: string;
  /** It has a selector or an SSID, so it is asked before any step against a thread that it selects. */
  implicit: boolean;
}

export interface Threshold {
  /** MAX_CPU */
  operand: string;
  /** LOT CPU */
  reason: string;
  scope: Scope;
  measure: MeasureName;
  limit: number;
  /** MAX_BUFFER_POOL_ID, on MAX_GETPAGES alone. */
  pool?: number;
  /** In a ratio, the measure by which `measure` is divided. */
  divisor?: MeasureName;
  /** On MAX_WAITERS: it counts only the waiters that match all of these. */
  waiters?: (Selector & MaskList & { subject: string })[];
  /** On MAX_THREADS: the names that the threads of a group share. */
  per?: GroupingName[];
}

/** An item of PER. */
export interface GroupingName {
  operand: string;
  field: TextField;
  ignoresCase: boolean;
}

/** A LIMIT statement. A property that changes what it does also belongs in fingerprint.ts. */
export interface Limit extends Criteria {
  id: string;
  /**
   * A short hash that changes with any effective operand (group members, the pace and, with a time window, the zone
   * included), and with nothing else: not layout, comments, place in the file, file format or a list's recipients.
   */
  fingerprint: string;
  /** As written. */
  thresholds: Threshold[];
  logic: 'AND' | 'OR';
  /** In ladder order, whatever the mode. */
  ladder: Action[];
  /** The exit that PGM calls. */
  exit?: string;
  /** MODE(WARN) on the policy itself. */
  warnOnly: boolean;
  minmaxInterval: number;
  addZiip: boolean;
  /** At least 1. */
  sustain: number;
  escalateAfter: number;
  rollbackLimit?: number;
  /** AUDIT(NO) keeps warnings out of THREAD_AUDIT. What is done to a thread is always recorded. */
  audit: boolean;
  notifyList?: string;
  messageId?: string;
  /** Its NOTIFY_LIST's, else MONITOR's. */
  pace: Pace;
  notifyOnWarning: boolean;
  /** RESET_WARNING(YES) together with NOTIFY_ON_WARNING(YES). */
  resetWarning: boolean;
}

export interface NotifyList {
  name: string;
  line: number;
  ssids?: string[];
  appliesTo: (ssid: string) => boolean;
  /** Its own NOTIFY_ENABLED, else MONITOR's. */
  enabled: ReadonlySet<NoticeKind>;
  emailIds: string[];
  /** As written; matched to the configuration's names in any letter case. */
  webhooks: string[];
  tsoIds: string[];
  cicsIds: { terminal: string; job: string }[];
  imsIds: { lterm: string; imsid: string }[];
}

/** Policy IDs that the daemon uses in THREAD_AUDIT, and that a rule file therefore cannot. */
export const MANUAL = 'MANUAL';
export const LOGFULL = 'LOGFULL';
