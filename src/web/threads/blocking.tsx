import { counted, formatCount } from '../../text/format.js';
import { Part } from '../parts/blocks.js';
import { SLOW_MS, usePolled } from '../polling.js';
import { pathTo } from '../route.js';
import { amount, named } from '../format.js';
import { linkToThread } from './columns.js';
import type { ThreadDetails } from './use-thread-details.js';

/** How many threads are shown with their names. Each costs a request. */
const MAX_NAMED = 6;
const MAX_LINKED = 100;

interface LinkProps {
  ssid: string;
  filters: URLSearchParams;
}

function LinkedThread({ ssid, token, filters }: LinkProps & { token: number }) {
  const { data, error } = usePolled<ThreadDetails>(pathTo(['threads', ssid, token]), SLOW_MS);
  const { thread, key, blockers = [] } = error ? {} : (data ?? {});
  return (
    <li>
      <a href={linkToThread({ ssid, token, key }, filters)}>{token}</a>
      <span>{thread && `${named(thread.plan)} · ${named(thread.authid)}`}</span>
      <span class="muted">
        {thread && (blockers.length ? `lock wait ${amount(thread.lockWait, 'seconds')}` : 'head of the chain')}
      </span>
    </li>
  );
}

function LinkedThreads({ tokens, label, ssid, filters }: LinkProps & { tokens: number[]; label: string }) {
  const others = tokens.slice(MAX_NAMED, MAX_LINKED);
  return (
    <>
      <p>{label}</p>
      <ul class="linked-threads">
        {tokens.slice(0, MAX_NAMED).map((token) => (
          <LinkedThread key={token} {...{ ssid, token, filters }} />
        ))}
      </ul>
      {others.length > 0 && (
        <p class="muted">
          Also
          {others.map((token) => (
            <a key={token} class="spaced" href={linkToThread({ ssid, token }, filters)}>
              {token}
            </a>
          ))}
          {tokens.length > MAX_LINKED && ` and ${formatCount(tokens.length - MAX_LINKED)} more`}
        </p>
      )}
    </>
  );
}

export function Blocking({ details, filters }: { details: ThreadDetails; filters: URLSearchParams }) {
  const { ssid, blockers, waiters } = details;
  if (!blockers.length && !waiters.direct.length) return null;
  const directly = waiters.total > waiters.direct.length ? `, ${formatCount(waiters.direct.length)} directly` : '';
  const holdsUp = `It holds up ${counted(waiters.total, 'thread')}${directly}:`;
  return (
    <Part title="Who blocks whom">
      {blockers.length > 0 && <LinkedThreads label="It waits for:" tokens={blockers} {...{ ssid, filters }} />}
      {waiters.direct.length > 0 && <LinkedThreads label={holdsUp} tokens={waiters.direct} {...{ ssid, filters }} />}
    </Part>
  );
}
