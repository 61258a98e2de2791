import type { ComponentChildren } from 'preact';
import type { ListedThread, ThreadOrder } from '../../daemon/views/thread-list.js';
import { formatCount } from '../../text/format.js';
import { ACTIONS, terminates } from '../../thread/actions.js';
import type { Verdict } from '../../engine/index.js';
import { Badge, Meter, Relative, toneOf } from '../parts/marks.js';
import { linkTo, withParameters, type Query } from '../route.js';
import { byDaemonClock, useSession } from '../session.js';
import { amount, named, UNKNOWN } from '../format.js';

export interface ThreadPage {
  threads: ListedThread[];
  total: number;
}

/** With the key, the link cannot come to mean a later thread that gets the same token. */
export const linkToThread = ({ ssid, token, key }: { ssid: string; token: number; key?: string }, query: Query = {}) =>
  linkTo(['threads', ssid, token], withParameters(query, { key }));

type Next = NonNullable<Verdict['next']>;

export function Due({ ssid, next }: { ssid: string; next: Next }) {
  return <Relative at={byDaemonClock(useSession().status, ssid, next.at)} due="at next wakeup" />;
}

/** A termination that nothing holds comes before a milder step, and both before one that is held. */
const urgencyOf = ({ held, action }: Next) => (held !== undefined ? 2 : terminates(action) ? 0 : 1);

/** Shows the most urgent fact about a thread, as one badge. */
export function ThreadState({ thread }: { thread: ListedThread }) {
  const { ssid, termination, snoozed, quiescedBy, ladders, exempt, blockedBy } = thread;
  const [next] = ladders
    .flatMap(({ next }) => next ?? [])
    .sort((a, b) => urgencyOf(a) - urgencyOf(b) || a.at.localeCompare(b.at));
  if (termination) return <Badge tone="bad">{ACTIONS[termination.action].taken} pending</Badge>;
  if (snoozed) return <Badge tone="held">Snoozed</Badge>;
  if (next?.held !== undefined) {
    return (
      <Badge tone="held" title={next.held}>
        {ACTIONS[next.action].taken} held
      </Badge>
    );
  }
  if (next) {
    return (
      <Badge tone={toneOf(next.action) === 'bad' ? 'warn' : 'info'}>
        {ACTIONS[next.action].taken} <Due ssid={ssid} next={next} />
      </Badge>
    );
  }
  if (quiescedBy !== undefined) return <Badge tone="info">Quiesced</Badge>;
  if (ladders.some(({ warnings }) => warnings.given > 0)) return <Badge tone="warn">Warned</Badge>;
  if (ladders.some(({ verdict }) => verdict === 'violated')) return <Badge tone="warn">Over a limit</Badge>;
  if (blockedBy?.length) return <span class="muted">Waits for {blockedBy.join(', ')}</span>;
  if (exempt === undefined) return <span class="faint">{thread.nearest && 'Within limits'}</span>;
  return (
    <span class="muted" title={exempt}>
      Exempt
    </span>
  );
}

export interface ThreadColumn {
  label: string;
  order?: ThreadOrder;
  /** Its class, which sets its width and how soon a narrow list drops it. */
  kind: string;
  cell: (thread: ListedThread) => ComponentChildren;
}

const name = (label: string, order: 'plan' | 'authid' | 'correlation' | 'connectionType' | 'where', kind: string) => ({
  label,
  order,
  kind,
  cell: (thread: ListedThread) => <span title={thread[order]}>{named(thread[order])}</span>,
});

const counter = (label: string, order: 'cpu' | 'elapsed' | 'getpages', unit: 'seconds' | 'count', rank: string) => ({
  label,
  order,
  kind: `number ${rank}`,
  cell: (thread: ListedThread) => amount(thread[order], unit),
});

export const THREAD_COLUMNS: ThreadColumn[] = [
  { label: 'SSID', order: 'ssid', kind: 'short rank-2', cell: ({ ssid }) => ssid },
  { label: 'Token', order: 'token', kind: 'token strong', cell: ({ token }) => token },
  name('Plan', 'plan', 'name'),
  name('Authid', 'authid', 'name rank-2'),
  name('Correlation', 'correlation', 'name long rank-4'),
  name('Type', 'connectionType', 'type rank-5'),
  name('Where', 'where', 'short rank-6'),
  counter('Elapsed', 'elapsed', 'seconds', 'rank-5'),
  counter('CPU', 'cpu', 'seconds', 'rank-3'),
  counter('Getpages', 'getpages', 'count', 'rank-4'),
  {
    label: 'Waiters',
    order: 'waiters',
    kind: 'number short rank-3',
    cell: ({ waiters }) => (waiters ? <strong>{formatCount(waiters)}</strong> : <span class="faint">0</span>),
  },
  {
    label: 'Nearest limit',
    order: 'nearest',
    kind: 'gauge',
    cell: ({ nearest }) => (nearest ? <Meter ratio={nearest.ratio} /> : <span class="faint">{UNKNOWN}</span>),
  },
  {
    label: 'Policy',
    kind: 'name long muted rank-4',
    cell: ({ nearest }) => nearest && <span title={nearest.operand}>{nearest.policyId}</span>,
  },
  { label: 'State', kind: 'state', cell: (thread) => <ThreadState thread={thread} /> },
];
