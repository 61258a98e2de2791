import { QUALIFIERS } from './qualifiers.js';

interface VerbRow {
  /** The least role that may use it. */
  role: 'viewer' | 'operator' | 'admin';
  usage: string;
  does: string;
  operands: readonly string[];
}

const THREADS = ['SSID', ...QUALIFIERS];

export const VERBS = {
  DISPLAY: {
    role: 'viewer',
    usage: '[SSID(list)] [qualifiers] [VIOLATING] [ORDER(CPU|ELAPSED|GETPAGES|SQL|WAITERS)] [LIMIT(n)]',
    does: 'shows threads',
    operands: [...THREADS, 'VIOLATING', 'ORDER', 'LIMIT'],
  },
  LOCK: {
    role: 'viewer',
    usage: '[SSID(list)] [qualifiers] [LIMIT(n)]',
    does: 'shows the locks that threads hold',
    operands: [...THREADS, 'LIMIT'],
  },
  XLOCK: {
    role: 'viewer',
    usage: '[SSID(list)] [qualifiers] [LIMIT(n)]',
    does: 'shows their exclusive locks',
    operands: [...THREADS.filter((name) => name !== 'LOCKS'), 'LIMIT'],
  },
  DB2S: { role: 'viewer', usage: '', does: 'shows the subsystems and their health', operands: [] },
  STATUS: { role: 'viewer', usage: '', does: 'shows the mode, rules, store, snoozes and queues', operands: [] },
  SNAP: {
    role: 'viewer',
    usage: '[SSID(list)] [LIMIT(n)]',
    does: "shows the engine's state, for diagnosis",
    operands: ['SSID', 'LIMIT'],
  },
  HELP: { role: 'viewer', usage: '[command]', does: 'lists the commands, or explains one', operands: [] },
  CANCEL: {
    role: 'operator',
    usage: 'SSID(list) qualifiers [DUMP|TCPIP|VTAM|FORCE|KILL] [REASON(text)] [LIMIT(n)] [DRY_RUN]',
    does: 'terminates a thread',
    operands: [...THREADS, 'DUMP', 'TCPIP', 'VTAM', 'FORCE', 'KILL', 'REASON', 'LIMIT', 'DRY_RUN'],
  },
  SNOOZE: {
    role: 'operator',
    usage: '{SSID(list) qualifiers | POLICY(id)} FOR(time) REASON(text)',
    does: 'keeps policies off a thread, or one policy off all threads, for a time',
    operands: [...THREADS, 'POLICY', 'FOR', 'REASON'],
  },
  UNSNOOZE: {
    role: 'operator',
    usage: '{SSID(list) qualifiers | POLICY(id)} [REASON(text)]',
    does: 'ends a snooze',
    operands: [...THREADS, 'POLICY', 'REASON'],
  },
  PAUSE: {
    role: 'operator',
    usage: '[FOR(time)] [REASON(text)]',
    does: 'holds every terminating action, on all subsystems',
    operands: ['FOR', 'REASON'],
  },
  UNPAUSE: { role: 'operator', usage: '[REASON(text)]', does: 'ends the pause', operands: ['REASON'] },
  DSN: { role: 'admin', usage: 'SSID(list) -command', does: 'runs a Db2 command', operands: ['SSID'] },
  RULE_REFRESH: {
    role: 'admin',
    usage: '[MEMBER(file)] [DRY_RUN] [FORCE]',
    does: 'reads the rules again',
    operands: ['MEMBER', 'DRY_RUN', 'FORCE'],
  },
  TRACE_IFCID: {
    role: 'admin',
    usage: '[SSID(list)] [ON|OFF]',
    does: 'switches the recording of snapshots',
    operands: ['SSID', 'ON', 'OFF'],
  },
  STOP: { role: 'admin', usage: '[REASON(text)]', does: 'stops the daemon cleanly', operands: ['REASON'] },
} as const satisfies Record<string, VerbRow>;

export type Verb = keyof typeof VERBS;

export const VERB_NAMES = Object.keys(VERBS) as Verb[];
