import { formatSeconds } from '../../text/format.js';
import { terminates } from '../../thread/actions.js';
import { CONNECTION_TYPES, type ConnectionType } from '../../thread/connection-types.js';
import { MEASURES } from '../../thread/measures.js';
import { isDatabaseAccess, type Thread } from '../../thread/thread.js';
import type { Diagnostic } from '../diagnostic.js';
import { Reporter, SourceFile } from '../report.js';
import type { Criteria, Limit, Ruleset, Selector, Threshold } from '../ruleset.js';
import type { Zparms } from './read.js';

// Finds the rules that Db2's own limits get in ahead of.

/** What is known of the subsystem beside its parameters. */
export interface ZparmsScope {
  /** Without it, every LIMIT is checked. */
  ssid?: string;
  /** Its source counts log records itself, and needs no DSNJ031I. */
  countsLogRecords?: boolean;
}

type Check = (limit: Limit, zparms: Zparms, ruleset: Ruleset, scope: ZparmsScope) => string[];

/** Db2 looks for idle threads this often. */
const IDLE_CHECK_SECONDS = 120;

const SAMPLES = (Object.keys(CONNECTION_TYPES) as ConnectionType[]).flatMap((connectionType): Thread[] => {
  const thread = { token: 1, connectionType };
  return (isDatabaseAccess(thread) ? ['SERVER'] : ['TSO', 'BATCH']).map((connection) => ({ ...thread, connection }));
});

const readsTypeAlone = ({ fields }: Selector) =>
  fields.includes('connectionType') && fields.every((field) => field === 'connectionType' || field === 'connection');

/** Whether the statement may select a thread of this kind, whatever its other names. */
const maySelect = ({ selectors }: Criteria, thread: Thread) =>
  selectors.every((selector) => {
    if (readsTypeAlone(selector)) return selector.matches(thread);
    // TRANSACTION
    if (selector.fields.includes('connectionType')) return thread.connectionType === 'CICS';
    // Only remote threads run the plan DISTSERV, though not all do.
    if (selector.text === 'PLAN(DISTSERV)') return isDatabaseAccess(thread);
    if (!selector.fields.includes('connection')) return true;
    // SERVER is the connection name of every remote thread, and of no other.
    return isDatabaseAccess(thread) ? selector.matches(thread) : selector.text !== 'CONNECTION(SERVER)';
  });

function mayEndRemoteThreads(limit: Limit, { excludes }: Ruleset, { ssid }: ZparmsScope): boolean {
  const remote: Thread = { token: 1, connectionType: 'DRDA', connection: 'SERVER' };
  const sparesAll = ({ selectors, window, ssids, appliesTo }: Criteria) =>
    !window &&
    (ssid === undefined ? !ssids : appliesTo(ssid)) &&
    selectors.every((selector) => readsTypeAlone(selector) && selector.matches(remote));
  return !limit.warnOnly && limit.ladder.some(terminates) && maySelect(limit, remote) && !excludes.some(sparesAll);
}

/** From the first wakeup that sees a violation. Undefined for a ladder that ends no thread. */
function secondsToEnd({ ladder, sustain, pace }: Limit, { monitor }: Ruleset): number | undefined {
  const stepsBefore = ladder.findIndex(terminates);
  const laterWarnings = ladder.includes('WARN') ? (pace.maximum - 1) * pace.frequency : 0;
  return stepsBefore < 0 ? undefined : (sustain - 1 + laterWarnings + stepsBefore) * monitor.wakeupInterval;
}

const on = ({ thresholds }: Limit, name: Threshold['measure']) => thresholds.filter(({ measure }) => measure === name);

const growsForLife = ({ scope, measure, divisor }: Threshold) =>
  scope === 'MAX' && !divisor && MEASURES[measure].kind === 'counter';

const CHECKS: Check[] = [
  (limit, { IDTHTOIN }) => {
    const beyond = on(limit, 'IDLE').filter((it) => IDTHTOIN && it.limit > IDTHTOIN + IDLE_CHECK_SECONDS);
    if (!beyond.length || !SAMPLES.every((thread) => isDatabaseAccess(thread) || !maySelect(limit, thread))) return [];
    return beyond.map(
      (it) =>
        `UOW_IDLE of ${formatSeconds(it.limit)} is over two minutes above IDTHTOIN=${String(IDTHTOIN)}: Db2 cancels an idle remote thread first, unless a profile overrides that`,
    );
  },
  (limit, { IRLMRWT = Infinity }, ruleset) => {
    const seconds = secondsToEnd(limit, ruleset) ?? 0;
    return on(limit, 'WAITERS')
      .filter(() => seconds > IRLMRWT)
      .map(
        () =>
          `the MAX_WAITERS ladder needs ${formatSeconds(seconds)} to end a thread, and with IRLMRWT=${IRLMRWT} the first waiters have timed out by then; give it fewer warnings or a shorter WAKEUP_INTERVAL`,
      );
  },
  (limit, { NUMLKUS }) =>
    on(limit, 'PAGE_LOCKS')
      .filter((it) => NUMLKUS && it.limit >= NUMLKUS)
      .map((it) => `${it.operand}(${it.limit}) is not below NUMLKUS=${String(NUMLKUS)}: Db2 fails the statement first`),
  (limit, { CTHREAD = Infinity, MAXDBAT = Infinity }) =>
    on(limit, 'THREADS')
      .filter((it) => it.limit >= CTHREAD + MAXDBAT)
      .map(
        (it) =>
          `MAX_THREADS(${it.limit}) is not below the sum of CTHREAD=${CTHREAD} and MAXDBAT=${MAXDBAT}: Db2 queues further threads first`,
      ),
  (limit, { CMTSTAT }, ruleset, scope) => {
    const lifetime = limit.thresholds.filter(growsForLife);
    const decides = limit.logic === 'OR' || lifetime.length === limit.thresholds.length;
    if (CMTSTAT !== 'ACTIVE' || !lifetime[0] || !decides || !mayEndRemoteThreads(limit, ruleset, scope)) return [];
    return [
      `with CMTSTAT=ACTIVE a remote thread lives on between transactions, so ${lifetime[0].operand} will end healthy pooled connections; use UOW_${lifetime[0].measure}`,
    ];
  },
  ({ thresholds }, { URLGWTH }, _, { countsLogRecords }) =>
    thresholds
      .filter(
        ({ measure, divisor }) => URLGWTH === 0 && !countsLogRecords && [measure, divisor].includes('LOG_RECORDS'),
      )
      .map(
        ({ operand }) =>
          `with URLGWTH=0 Db2 writes no DSNJ031I, so ${operand} never fires on a zosmf source that has no collector`,
      ),
];

/** A warning at the line of each LIMIT that the parameters defeat. */
export function checkAgainstZparms(ruleset: Ruleset, zparms: Zparms, scope: ZparmsScope = {}): Diagnostic[] {
  const report = new Reporter();
  const source = new SourceFile(ruleset.file, ruleset.text);
  const { ssid } = scope;
  for (const limit of ruleset.limits) {
    if (ssid !== undefined && !(ruleset.monitor.monitors(ssid) && limit.appliesTo(ssid))) continue;
    for (const finding of CHECKS.flatMap((check) => check(limit, zparms, ruleset, scope))) {
      report.warning(source.startOfLine(limit.line), `LIMIT ${limit.id}${ssid ? ` on ${ssid}` : ''}: ${finding}`);
    }
  }
  return report.diagnostics;
}
