import { createContext } from 'preact';
import { useContext } from 'preact/hooks';
import type { Status, SubsystemStatus } from '../daemon/views/status.js';
import type { Caller } from '../http/app.js';
import { mayAct } from '../http/roles.js';
import { asApiError, get } from './api.js';
import { pathTo } from './route.js';

export interface ConsoleSession {
  caller: Caller;
  status: Status;
  /** The daemon's clock less the browser's. */
  skewMs: number;
}

export const SessionContext = createContext<ConsoleSession | undefined>(undefined);

export function useSession(): ConsoleSession {
  const session = useContext(SessionContext);
  if (!session) throw new Error('there is no session outside the frame');
  return session;
}

export const useMay = (role: 'operator' | 'admin'): boolean => mayAct(useSession().caller, role);

const OWNER_TIMEOUT_MS = 4000;

/** The status, with each subsystem that another replica watches filled in by that replica. */
export async function loadStatus(path: string, signal: AbortSignal): Promise<Omit<ConsoleSession, 'caller'>> {
  const status = await get<Status>(path, signal);
  const skewMs = Date.parse(status.now) - Date.now();
  const ownerSignal = AbortSignal.any([signal, AbortSignal.timeout(OWNER_TIMEOUT_MS)]);
  const fromOwner = (subsystem: SubsystemStatus) =>
    get<SubsystemStatus>(pathTo(['status', subsystem.ssid]), ownerSignal).then(
      (theirs) => ({ ...theirs, local: false }),
      (error: unknown) => {
        const { status, message } = asApiError(error);
        return { ...subsystem, up: false, fault: status ? message : 'the replica that watches it did not answer' };
      },
    );
  const subsystems = await Promise.all(status.subsystems.map(async (it) => (it.local ? it : fromOwner(it))));
  return { status: { ...status, subsystems }, skewMs };
}

/** Converts a time on the snapshots' clock to the daemon's. The two differ when the source is a recording. */
export function byDaemonClock({ subsystems }: Status, ssid: string, at: string): number {
  const { lastPollAt, snapshotAt } = subsystems.find((it) => it.ssid === ssid) ?? {};
  return Date.parse(at) + (lastPollAt && snapshotAt ? Date.parse(lastPollAt) - Date.parse(snapshotAt) : 0);
}
