import type { LockNode, LockTree, LockTrees } from '../../daemon/views/lock-trees.js';
import type { SubsystemStatus } from '../../daemon/views/status.js';
import { counted, formatCount, listed } from '../../text/format.js';
import { Card, Empty, Note, ReadState } from '../parts/blocks.js';
import { Badge } from '../parts/marks.js';
import { LIVE_MS, usePolled } from '../polling.js';
import { pathTo } from '../route.js';
import { useSession } from '../session.js';
import { linkToThread } from '../threads/columns.js';
import { amount, named, namesOf } from '../format.js';

/** A longer chain would run out of the page. */
const MAX_INDENT = 6;
const MAX_BLOCKERS = 5;

function blockersInWords(blockers: number[]): string {
  const shown = blockers.slice(0, MAX_BLOCKERS).map((token) => (token ? String(token) : 'an unknown holder'));
  const more = blockers.length - shown.length;
  return `waits for ${listed(more ? [...shown, `${formatCount(more)} more`] : shown)}`;
}

function Node({ ssid, node, deadlock }: { ssid: string; node: LockNode; deadlock: boolean }) {
  const { token, key, depth, blockers, waiters, lockWait, uowElapsed, statement } = node;
  const facts = [
    blockers.length > 0 && blockersInWords(blockers),
    blockers.length > 0 && lockWait !== undefined && `lock wait ${amount(lockWait, 'seconds')}`,
    !depth && uowElapsed !== undefined && `unit of work ${amount(uowElapsed, 'seconds')}`,
  ];
  return (
    <li
      class={depth ? 'waiter' : 'head'}
      aria-level={depth + 1}
      style={{ '--depth': String(Math.min(depth, MAX_INDENT)) }}
    >
      {key === undefined ? (
        <strong>{token ? `${token}, not in the snapshot` : 'An unknown holder'}</strong>
      ) : (
        <>
          <a class="strong" href={linkToThread({ ssid, token, key })}>
            {token}
          </a>
          <span>{namesOf(node)}</span>
        </>
      )}
      {!depth && deadlock && <Badge tone="bad">Deadlock</Badge>}
      {waiters > 0 && <Badge tone={depth ? 'plain' : 'warn'}>holds up {formatCount(waiters)}</Badge>}
      <span class="muted">{facts.filter(Boolean).join(' · ')}</span>
      {statement && <code>{named(statement)}</code>}
    </li>
  );
}

const Tree = ({ ssid, tree: { threads, deadlock, omitted } }: { ssid: string; tree: LockTree }) => (
  <ol class="lock-tree">
    {threads.map((node) => (
      <Node key={node.token} {...{ ssid, node, deadlock }} />
    ))}
    {omitted > 0 && <li class="muted">and {counted(omitted, 'more waiter')}</li>}
    {threads.length === 1 && <li class="muted">Its waiters are listed under another holder.</li>}
  </ol>
);

function Subsystem({ subsystem: { ssid, lastPollAt } }: { subsystem: SubsystemStatus }) {
  const polled = usePolled<LockTrees & { supplied: boolean }>(pathTo(['locks', ssid]), LIVE_MS);
  const { trees, omittedTrees = 0, waiting = 0, unknown = 0, supplied } = polled.data ?? {};
  const whyEmpty = () => {
    if (!supplied) return 'Its source does not say who waits for whom';
    return lastPollAt === undefined
      ? 'There is no snapshot yet'
      : `No thread ${unknown ? 'is known to wait' : 'waits'} for a lock`;
  };
  return (
    <Card title={ssid} tools={waiting > 0 && <span class="muted">{counted(waiting, 'thread')} waiting</span>}>
      <ReadState polled={polled} what="the locks" />
      {unknown > 0 && (
        <Note tone="held" icon="eye">
          The source cannot tell whether {counted(unknown, 'thread waits', 'threads wait')}.
        </Note>
      )}
      {trees?.map((tree) => (
        <Tree key={tree.threads[0]?.token} {...{ ssid, tree }} />
      ))}
      {trees?.length === 0 && <Empty title={whyEmpty()} />}
      {omittedTrees > 0 && <Empty title={`${counted(omittedTrees, 'more head')}, with no more waiters than these`} />}
    </Card>
  );
}

export const LocksPage = () => (
  <div class="page narrow">
    {useSession().status.subsystems.map((subsystem) => (
      <Subsystem key={subsystem.ssid} subsystem={subsystem} />
    ))}
  </div>
);
