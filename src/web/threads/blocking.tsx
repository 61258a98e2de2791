import { counted, formatCount } from '../../text/format.js';
import { Part } from '../parts/blocks.js';
import { SLOW_MS, usePolled } from '../polling.js';
import { pathTo } from '../route.js';
import { amount, named } from '../words.js';
import { linkToThread } from './columns.js';
import type { Sighting } from './sighting.js';

/** Each name costs a request. */
const MOST_NAMED = 6;
const MOST_LINKED = 100;

interface Place {
  ssid: string;
  filters: URLSearchParams;
}

function Party({ ssid, token, filters }: Place & { token: number }) {
  const { data, error } = usePolled<Sighting>(pathTo(['threads', ssid, token]), SLOW_MS);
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

function Parties({ tokens, label, ssid, filters }: Place & { tokens: number[]; label: string }) {
  const others = tokens.slice(MOST_NAMED, MOST_LINKED);
  return (
    <>
      <p>{label}</p>
      <ul class="parties">
        {tokens.slice(0, MOST_NAMED).map((token) => (
          <Party key={token} {...{ ssid, token, filters }} />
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
          {tokens.length > MOST_LINKED && ` and ${formatCount(tokens.length - MOST_LINKED)} more`}
        </p>
      )}
    </>
  );
}

export function Blocking({ sighting, filters }: { sighting: Sighting; filters: URLSearchParams }) {
  const { ssid, blockers, waiters } = sighting;
  if (!blockers.length && !waiters.direct.length) return null;
  const directly = waiters.total > waiters.direct.length ? `, ${formatCount(waiters.direct.length)} directly` : '';
  const holdsUp = `It holds up ${counted(waiters.total, 'thread')}${directly}:`;
  return (
    <Part title="Who blocks whom">
      {blockers.length > 0 && <Parties label="It waits for:" tokens={blockers} {...{ ssid, filters }} />}
      {waiters.direct.length > 0 && <Parties label={holdsUp} tokens={waiters.direct} {...{ ssid, filters }} />}
    </Part>
  );
}
