import { LOGFULL } from '../policy/ruleset.js';
import { isBatchJob } from '../thread/thread.js';
import { reset } from './errands.js';
import { obstacleOf } from './obstacles.js';
import { exemptionOf } from './scene.js';
import type { Track } from './track.js';
import type { Turn } from './turn.js';

const LOG_FILLING = 'DSNJ110E';
const LOG_OFFLOADED = 'DSNJ139I';

/** Only a line's own ID counts, not one that it goes on to quote. */
const idOf = (line: string) => /\bDSN[A-Z0-9]\d{3}[A-Z]\b/.exec(line)?.[0];

/** The ID of the last message that says how the active log stands. */
export const logNewsIn = (messages: readonly string[]): string | undefined =>
  messages.map(idOf).findLast((id) => id === LOG_FILLING || id === LOG_OFFLOADED);

/** Stops batch jobs from writing while the last active log fills, and lets them go on once it is off-loaded. */
export function heedLogMessages(turn: Turn, messages: readonly string[], seen: () => Iterable<Track>): void {
  const { scene } = turn;
  const { ruleset, mode, monitored } = scene.rules;
  const news = logNewsIn(messages);

  if (news === LOG_OFFLOADED) {
    for (const { quiesced } of turn.ledger.standings.values()) {
      if (quiesced?.cause.policyId === LOGFULL) quiesced.release = LOG_OFFLOADED;
    }
  }
  if (news !== LOG_FILLING || !ruleset.monitor.mcsConsole || mode === 'WARN' || !monitored) return;
  const cause = { policyId: LOGFULL, reason: LOG_FILLING, rulesetHash: ruleset.hash };
  for (const track of seen()) {
    const { thread, selection, standing } = track;
    if (standing?.quiesced?.release === LOG_OFFLOADED) standing.quiesced.release = undefined;
    if (!isBatchJob(thread) || standing?.quiesced || standing?.termination) continue;
    if (exemptionOf(thread, selection, scene) ?? obstacleOf('QUIESCE', track, scene)) continue;
    if (!scene.restraints.snoozedThreads?.has(track.key)) {
      reset(turn, turn.standingOf(track), thread, 'QUIESCE', { cause });
    }
  }
}
