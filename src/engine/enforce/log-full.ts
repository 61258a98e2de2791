import { LOGFULL } from '../../policy/ruleset.js';
import { isBatchJob } from '../../thread/thread.js';
import { isSnoozed } from '../tracking/identity.js';
import { messageIn } from './console-messages.js';
import { obstacleOf } from './why-held.js';
import { isQuiesced, quiesce } from './quiesce.js';
import { exemptionOf } from '../evaluate/context.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import type { ResultBuilder } from './result-builder.js';

const LOG_FULL = ['DSNJ110E', 'DSNJ111E'];
const OFFLOAD_FAILED = 'DSNJ115I';
const OFFLOAD_ENDED = 'DSNJ139I';

/** The line says how the active log stands. */
export const isLogMessage = (line: string): boolean =>
  [...LOG_FULL, OFFLOAD_FAILED, OFFLOAD_ENDED].includes(messageIn(line)?.id ?? '');

/** Keeps "the log is full" from this subsystem's DSNJ110E or DSNJ111E until an off-load ends without having failed. */
export function readLogMessages({ context, storedState }: ResultBuilder, messages: readonly string[]): void {
  const { state, standings } = storedState;
  const logHolds = () =>
    [...standings.values()].flatMap(({ quiesced }) => (quiesced?.cause.policyId === LOGFULL ? quiesced : []));
  for (const line of messages) {
    const message = messageIn(line);
    if (!message) continue;
    const { id } = message;
    if (message.isFrom(context.rules)) {
      if (LOG_FULL.includes(id)) state.logFull = id;
      else if (id === OFFLOAD_FAILED) state.offloadFailed = true;
      else if (id === OFFLOAD_ENDED) {
        const { offloadFailed } = state;
        state.offloadFailed = undefined;
        if (offloadFailed) continue;
        state.logFull = undefined;
      }
    }
    if (id === OFFLOAD_ENDED && !state.logFull) for (const hold of logHolds()) hold.release = OFFLOAD_ENDED;
  }
}

/** Stops batch jobs from writing for as long as the last active log is filling. */
export function quiesceBatchJobs(builder: ResultBuilder, seen: () => Iterable<TrackedThread>): void {
  if (!builder.isLogFull()) return;
  const { context, storedState } = builder;
  const { hash: rulesetHash, monitor } = context.rules.ruleset;
  const cause = { policyId: LOGFULL, reason: storedState.state.logFull ?? '', rulesetHash };
  for (const tracked of seen()) {
    if (!isBatchJob(tracked.thread) || isQuiesced(builder, tracked) || isSnoozed(tracked, context.holds)) continue;
    // A thread that has been cancelled must run in order to end.
    if ([tracked, ...context.threadsWith(tracked.thread)].some(({ enforcement }) => enforcement?.termination)) continue;
    if (exemptionOf(tracked, context) ?? obstacleOf('QUIESCE', tracked, context)) continue;
    if (!builder.isResting(tracked.enforcement, 'QUIESCE', cause, monitor.pace)) quiesce(builder, tracked, { cause });
  }
}
