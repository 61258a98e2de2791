import { randomBytes } from 'node:crypto';
import type { StoredRuleset } from '../../store/store.js';
import { messageOf } from '../../text/input-error.js';
import type { StoreGateway } from '../state/store-gateway.js';
import { SETTING_KEYS } from '../state/stored.js';
import { RequestError } from '../request-error.js';
import type { Replicas } from './replicas.js';
import type { Trial } from '../rules/rule-changes.js';
import type { Subsystem } from '../subsystem/subsystem.js';

export const TRIAL_PATH = '/api/v1/rule-trial';

type TrialRequest = StoredRuleset & { hits?: true };

const TRIAL_TIMEOUT_MS = 10_000;

/** Replicas prove themselves to each other with a secret that only those who can read the store know. */
export async function peerSecretOf(gateway: StoreGateway): Promise<string | undefined> {
  if (!gateway.store.shared) return undefined;
  return gateway.use(async (store) => {
    await store.swapSetting(SETTING_KEYS.peerSecret, undefined, randomBytes(32).toString('base64url'));
    return (await store.settings()).get(SETTING_KEYS.peerSecret) as string;
  });
}

async function askForTrials(address: string, secret: string, { file, text, hits }: TrialRequest): Promise<Trial[]> {
  const response = await fetch(address + TRIAL_PATH, {
    method: 'POST',
    headers: { authorization: `Bearer ${secret}`, 'content-type': 'application/json' },
    body: JSON.stringify({ file, text, hits }),
    redirect: 'error',
    signal: AbortSignal.timeout(TRIAL_TIMEOUT_MS),
  });
  if (!response.ok) throw new Error(`it answered ${response.status}`);
  return ((await response.json()) as { trials: Trial[] }).trials;
}

/** Only a subsystem's owner has its latest snapshot. One that cannot be asked stops the refresh, unless that is forced. */
export async function tryOnPeers(
  ruleset: TrialRequest,
  force: boolean,
  { replicas, subsystems, secret }: { replicas: Replicas; subsystems: ReadonlyMap<string, Subsystem>; secret?: string },
): Promise<Trial[]> {
  if (secret === undefined) return [];
  await replicas.readLeases();
  const others = replicas.all.filter(({ holder }) => holder !== replicas.holder);
  const answers = await Promise.all(
    others.map(({ holder, address }) =>
      askForTrials(address, secret, ruleset).catch((error: unknown) => {
        const owns = [...subsystems.keys()].some((ssid) => replicas.ownerOf(ssid)?.holder === holder);
        if (force || !owns) return [];
        const cause = `replica ${holder} at ${address} could not try the rules: ${messageOf((error as Error).cause ?? error)}`;
        throw new RequestError('unavailable', `${cause}. Try again, or force the refresh`);
      }),
    ),
  );
  const trials = answers.flat();
  const untried = [...subsystems.values()].filter(
    ({ ssid, owned }) => !owned && !trials.some((it) => it.ssid === ssid),
  );
  const none = { count: 0, limit: 0, threads: [], untried: 'no replica answered for it' };
  return [...trials, ...untried.map(({ ssid }) => ({ ssid, ...none }))];
}
