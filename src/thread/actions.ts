/** In ladder order, mildest first. RESUME stands alone. `taken` is the word in THREAD_AUDIT. */
export const ACTIONS = {
  RESUME: { rank: 0, taken: 'Resume', terminates: false },
  WARN: { rank: 1, taken: 'Warn', terminates: false },
  PGM: { rank: 2, taken: 'Program', terminates: false },
  QUIESCE: { rank: 3, taken: 'Quiesce', terminates: false },
  CANCEL: { rank: 4, taken: 'Cancel', terminates: true },
  DUMP: { rank: 5, taken: 'Dump', terminates: true },
  VTAM: { rank: 6, taken: 'VTAM', terminates: true },
  FORCE: { rank: 7, taken: 'Force', terminates: true },
  KILL: { rank: 8, taken: 'Kill', terminates: true },
} as const;

export type Action = keyof typeof ACTIONS;

/** The actions that a source carries out. */
export type SourceAction = Exclude<Action, 'WARN' | 'PGM'>;

export const ACTION_NAMES = Object.keys(ACTIONS) as Action[];
export const SOURCE_ACTIONS = ACTION_NAMES.filter((name): name is SourceAction => name !== 'WARN' && name !== 'PGM');

export const terminates = (action: Action): boolean => ACTIONS[action].terminates;
export const isHarsher = (action: Action, than: Action): boolean => ACTIONS[action].rank > ACTIONS[than].rank;

export type ActionTaken = (typeof ACTIONS)[Action]['taken'] | 'Command' | 'Refresh' | 'Snooze';

export const ACTION_STATUSES = ['Successful', 'Pending', 'Overdue', 'Failed', 'Suppressed', 'Reset'] as const;
export type ActionStatus = (typeof ACTION_STATUSES)[number];
