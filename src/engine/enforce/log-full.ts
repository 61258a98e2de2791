import { LOGFULL } from '../../policy/ruleset.js';
import { isBatchJob } from '../../thread/thread.js';
import { exemptionOf } from '../evaluate/context.js';
import { isSnoozed } from '../tracking/identity.js';
import type { TrackedThread } from '../tracking/tracked-thread.js';
import { messageIn } from './console-messages.js';
import { isQuiesced, quiesce } from './quiesce.js';
import type { ResultBuilder } from './result-builder.js';
import { whyHeld } from './why-held.js';

const LOG_FULL = ['DSNJ110E', 'DSNJ111E'];
const OFFLOAD_FAILED = 'DSNJ115I';
const OFFLOAD_ENDED = 'DSNJ139I';

/** The line says how full the active log is. */
export const isLogMessage = (line: string): boolean =>
  [...LOG_FULL, OFFLOAD_FAILED, OFFLOAD_ENDED].includes(messageIn(line)?.id ?? '');

/** Keeps "the log is full" from this subsystem's DSNJ110E or DSNJ111E until an off-load ends without having failed. */
export function readLogMessages({ context, subsystem, states }: ResultBuilder, messages: readonly string[]): void {
  for (const { id, isFrom } of messages.flatMap((line) => messageIn(line) ?? [])) {
    if (isFrom(context.rules)) {
      if (LOG_FULL.includes(id)) subsystem.logFull = id;
      else if (id === OFFLOAD_FAILED) subsystem.offloadFailed = true;
      else if (id === OFFLOAD_ENDED) {
        const { offloadFailed } = subsystem;
        subsystem.offloadFailed = undefined;
        if (offloadFailed) continue;
        subsystem.logFull = undefined;
      }
    }
    // A stored hold may have come with no `logFull`, and from any prefix, so then any subsystem's message releases it.
    if (id !== OFFLOAD_ENDED || subsystem.logFull) continue;
    for (const { quiesced } of states.values()) if (quiesced?.cause.policyId === LOGFULL) quiesced.releasedBy = id;
  }
}

/** Stops batch jobs from writing for as long as the last active log is filling. */
export function quiesceBatchJobs(builder: ResultBuilder, seen: Iterable<TrackedThread>): void {
  if (!builder.isLogFull()) return;
  const { context, subsystem } = builder;
  const { hash: rulesetHash, monitor } = context.rules.ruleset;
  const cause = { policyId: LOGFULL, reason: subsystem.logFull ?? '', rulesetHash };
  for (const tracked of seen) {
    if (!isBatchJob(tracked.thread) || isQuiesced(builder, tracked) || isSnoozed(tracked, context.holds)) continue;
    // A thread that has been cancelled must run in order to end.
    if ([tracked, ...context.threadsWith(tracked.thread)].some(({ enforcement }) => enforcement?.termination)) continue;
    if (exemptionOf(tracked, context) ?? whyHeld('QUIESCE', tracked, context)) continue;
    if (builder.isBackingOff(tracked.enforcement, { action: 'QUIESCE', cause }, monitor.pace)) continue;
    quiesce(builder, tracked, { cause });
  }
}
