import { stat } from 'node:fs/promises';
import type { Logger } from 'pino';
import { messageOf } from '../../text/input-error.js';
import type { PolicyFiles } from './policy-files.js';
import { RequestError } from '../request-error.js';
import type { RuleReloader } from './reloader.js';
import { repeat } from '../../async/sleep.js';

const LOOK_MS = 500;
/** A file that is still being written may well compile, without its last EXCLUDE. */
const STABLE_LOOKS = 4;

/**
 * Refreshes once the file in force has changed and then stood still. It looks by path instead of subscribing to events,
 * which follows a ConfigMap's symlink swap and an editor's rename, and works on network file systems.
 */
export async function watchPolicy(
  reloader: RuleReloader,
  files: PolicyFiles,
  log: Logger,
): Promise<() => Promise<void>> {
  const look = async () => {
    try {
      const { dev, ino, size, mtimeMs, ctimeMs } = await stat(await files.pathOf(reloader.inForce?.member));
      return [dev, ino, size, mtimeMs, ctimeMs].join();
    } catch {
      return undefined;
    }
  };
  // The first stable sight is compared with the rules in force too: the file may have changed during start-up.
  let handled = reloader.startedOnStored ? await look() : undefined;
  let last = handled;
  let stableFor = 0;

  return repeat(LOOK_MS, async () => {
    const now = await look();
    stableFor = now === last ? stableFor + 1 : 0;
    last = now;
    if (now === undefined || now === handled || stableFor < STABLE_LOOKS) return;
    try {
      const member = reloader.inForce?.member;
      const { ruleset } = await files.compile(member);
      // A bad file that is put back as it was changes no rule, but must clear the refusal.
      const isNews = ruleset?.hash !== reloader.ruleset.hash || reloader.lastRefresh?.ok === false;
      if (isNews) await reloader.refresh({ by: 'file watch', member });
      handled = now;
    } catch (error) {
      if (!(error instanceof RequestError)) log.error('the file watch failed: %s', messageOf(error));
      // A store that is down is no verdict on the file.
      if (error instanceof RequestError && error.kind === 'unavailable') stableFor = 0;
      else handled = now;
    }
  });
}
