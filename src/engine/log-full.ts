import { LOGFULL } from '../policy/ruleset.js';
import { isBatchJob } from '../thread/thread.js';
import { isSnoozed } from './identity.js';
import { messageIn } from './messages.js';
import { obstacleOf } from './obstacles.js';
import { isQuiesced, quiesce } from './quiesce.js';
import { exemptionOf } from './scene.js';
import type { Track } from './track.js';
import type { Turn } from './turn.js';

const LOG_FULL = ['DSNJ110E', 'DSNJ111E'];
const OFFLOAD_FAILED = 'DSNJ115I';
const OFFLOAD_ENDED = 'DSNJ139I';

/** The line says how the active log stands. */
export const isLogMessage = (line: string): boolean =>
  [...LOG_FULL, OFFLOAD_FAILED, OFFLOAD_ENDED].includes(messageIn(line)?.id ?? '');

/** Keeps "the log is full" from this subsystem's DSNJ110E or DSNJ111E until an off-load ends without having failed. */
export function readLogMessages({ scene, ledger }: Turn, messages: readonly string[]): void {
  const { state, standings } = ledger;
  const holds = () =>
    [...standings.values()].flatMap(({ quiesced }) => (quiesced?.cause.policyId === LOGFULL ? quiesced : []));
  for (const line of messages) {
    const message = messageIn(line);
    if (!message) continue;
    const { id } = message;
    if (message.isFrom(scene.rules)) {
      if (LOG_FULL.includes(id)) state.logFull = id;
      else if (id === OFFLOAD_FAILED) state.offloadFailed = true;
      else if (id === OFFLOAD_ENDED) {
        const { offloadFailed } = state;
        state.offloadFailed = undefined;
        if (offloadFailed) continue;
        state.logFull = undefined;
      }
    }
    if (id === OFFLOAD_ENDED && !state.logFull) for (const hold of holds()) hold.release = OFFLOAD_ENDED;
  }
}

/** Stops batch jobs from writing for as long as the last active log is filling. */
export function quiesceBatchJobs(turn: Turn, seen: () => Iterable<Track>): void {
  if (!turn.isLogFull()) return;
  const { scene, ledger } = turn;
  const { hash: rulesetHash, monitor } = scene.rules.ruleset;
  const cause = { policyId: LOGFULL, reason: ledger.state.logFull ?? '', rulesetHash };
  for (const track of seen()) {
    if (!isBatchJob(track.thread) || isQuiesced(turn, track) || isSnoozed(track, scene.restraints)) continue;
    // A thread that has been cancelled must run in order to end.
    if ([track, ...scene.threadsWith(track.thread)].some(({ standing }) => standing?.termination)) continue;
    if (exemptionOf(track, scene) ?? obstacleOf('QUIESCE', track, scene)) continue;
    if (!turn.isResting(track.standing, 'QUIESCE', cause, monitor.pace)) quiesce(turn, track, { cause });
  }
}
