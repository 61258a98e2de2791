// The daemon's own keys and JSON in the store. Later releases read them back, so changing one needs a migration.
import type { PushReply } from '../../sources/push/exchange.js';

/** Keys of the store's settings. */
export const SETTING_KEYS = {
  /** Holds a RulesInForce. */
  rules: 'rules',
  /** The hash of the last rules that were refused for endangering too many threads, until others are put in force. */
  refusedRules: 'rules-refused',
  /** The second at which the last retention run was due. */
  retention: 'retention',
  peerSecret: 'peer-secret',
} as const;

export interface RulesInForce {
  hash: string;
  /** The configured file's name. `member` replaces that file only while the configuration still names it. */
  policy: string;
  member?: string;
  by: string;
  at: string;
}

/** A pause is a snooze of every terminating action. */
export type SnoozeTarget =
  | { kind: 'pause' }
  | { kind: 'policy'; policyId: string }
  | { kind: 'thread'; ssid: string; token: number; key: string };

export type Snooze = SnoozeTarget & {
  by: string;
  reason: string;
  since: string;
  /** Absent: until it is lifted. */
  until?: string;
};

export const SNOOZE_PREFIX = 'snooze/';

export function snoozeKey(target: SnoozeTarget): string {
  if (target.kind === 'thread') return `${SNOOZE_PREFIX}thread/${target.ssid}/${target.key}`;
  return target.kind === 'policy' ? `${SNOOZE_PREFIX}policy/${target.policyId}` : `${SNOOZE_PREFIX}pause`;
}

/** The reply to the last push, and that push's hash. Any replica can repeat it if the collector never got it. */
export interface LastReply {
  hash: string;
  reply: PushReply;
}

export interface SubsystemRecord {
  /** The engine's own JSON. Undefined in a new store. */
  engineState: unknown;
  lastReply: LastReply | undefined;
}

export const encodeSubsystem = ({ engineState, lastReply }: SubsystemRecord): string =>
  JSON.stringify({ engine: engineState, extra: lastReply });

export function decodeSubsystem(json = '{}'): SubsystemRecord {
  const { engine, extra } = JSON.parse(json) as { engine?: unknown; extra?: LastReply };
  return { engineState: engine, lastReply: extra };
}
