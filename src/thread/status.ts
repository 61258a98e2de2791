/** What a thread's status says about whether it may be acted on. */
export type StatusMeaning = 'running' | 'task' | 'no-plan' | 'inactive' | 'ending' | 'indoubt';

/** The codes of -DISPLAY THREAD, then the words that monitors print in their place. */
const STATUSES: Record<StatusMeaning, readonly string[]> = {
  running: [
    ...['T', 'TD', 'TN', 'TR', 'QT', 'RA', 'RK', 'RN', 'RQ', 'RX', 'SP', 'SW', 'AT'],
    ...['ACTIVE', 'IN-DB2', 'NOT-IN-DB2', 'IN-SQL-CALL', 'IN-SQL-SORT', 'IN-STOR-PROC', 'IN-TRIGGER', 'IN-USER-FUNC'],
    ...['IN-COMMAND', 'IN-COMMIT', 'IN-COMT-PHS1', 'IN-COMT-PHS2', 'IN-CRTE-THRD', 'IN-SIGNON', 'WAIT-LOCK'],
    ...['WAIT-SYNC-IO', 'WAIT-ASYNCRD', 'WAIT-ASYNCWR', 'WAIT-REMREQ', 'WAIT-REMSQL', 'SWAPPED-OUT'],
  ],
  task: ['PT'],
  'no-plan': ['N', 'ND'],
  inactive: ['R2'],
  ending: ['D', 'DA', 'QD', 'IN-ABORT', 'IN-TERM-THRD', 'P-ABORT', 'ABORT-P'],
  indoubt: ['INDOUBT', 'IN-DOUBT'],
};

const MEANINGS = new Map(
  Object.entries(STATUSES).flatMap(([meaning, words]) =>
    words.map((word) => [word, meaning as StatusMeaning] as const),
  ),
);

/** Undefined for a status that is absent or not in the table. Letter case, padding and the separator do not matter. */
export function statusMeaning(status: string | undefined): StatusMeaning | undefined {
  if (!status) return undefined;
  return MEANINGS.get(status) ?? MEANINGS.get(status.trim().toUpperCase().replaceAll(/[ _]/g, '-'));
}
