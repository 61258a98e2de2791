import type { AuditPage } from '../../store/audit/query.js';
import { formatAmount } from '../../text/format.js';
import { get } from '../api.js';
import { ActionMark } from '../audit/cells.js';
import { Card, Empty, ReadState } from '../parts/blocks.js';
import { Meter } from '../parts/marks.js';
import { LIVE_MS, usePolled } from '../polling.js';
import { go, linkTo, pathTo } from '../route.js';
import { useSession } from '../session.js';
import { linkToThread, ThreadState, type ThreadPage } from '../threads/columns.js';
import { amount, moment, named } from '../format.js';

const ROWS = 9;

/** Over all replicas. One that cannot be reached is left out here, and named in a banner. */
async function loadNearest(elsewhere: string[], signal: AbortSignal) {
  const pathOf = (ssid?: string) => pathTo(['threads'], { ssid, limit: ROWS });
  const theirs = elsewhere.map((ssid) => get<ThreadPage>(pathOf(ssid), signal).catch(() => undefined));
  const pages = await Promise.all([get<ThreadPage>(pathOf(), signal), ...theirs]);
  const threads = new Map(pages.flatMap((page) => page?.threads ?? []).map((it) => [linkToThread(it), it]));
  return [...threads]
    .flatMap(([link, thread]) => (thread.nearest ? { link, thread, ...thread.nearest } : []))
    .sort((a, b) => b.ratio - a.ratio)
    .slice(0, ROWS);
}

export function Nearest() {
  const elsewhere = useSession().status.subsystems.flatMap(({ ssid, local, up }) => (!local && up ? ssid : []));
  const polled = usePolled(`nearest ${elsewhere.join()}`, LIVE_MS, (_, signal) => loadNearest(elsewhere, signal));
  return (
    <Card title="Closest to a limit" kind="nearest" tools={<a href={linkTo(['threads'])}>All threads</a>}>
      <ReadState polled={polled} what="the threads" />
      {polled.data?.length === 0 && <Empty title="No policy is measuring any thread" />}
      {!!polled.data?.length && (
        <table>
          <thead>
            <tr>
              <th>Thread</th>
              <th class="rank-2">Plan</th>
              <th class="rank-3">Authid</th>
              <th class="policy rank-3">Policy</th>
              <th class="number rank-4">Value</th>
              <th class="gauge">Of its limit</th>
              <th class="state">State</th>
            </tr>
          </thead>
          <tbody>
            {polled.data.map(({ link, thread, policyId, operand, observed, limit, unit, ratio }) => (
              <tr key={link} class="opens" onClick={() => go(link)}>
                <td>
                  <a href={link}>
                    <span class="muted">{thread.ssid}</span> <strong>{thread.token}</strong>
                  </a>
                </td>
                <td class="rank-2">{named(thread.plan)}</td>
                <td class="rank-3">{named(thread.authid)}</td>
                <td class="rank-3">{policyId}</td>
                <td class="number rank-4" title={operand}>
                  {amount(observed, unit)} <span class="muted">of {formatAmount(limit, unit)}</span>
                </td>
                <td class="gauge">
                  <Meter ratio={ratio} />
                </td>
                <td>
                  <ThreadState thread={thread} />
                </td>
              </tr>
            ))}
          </tbody>
        </table>
      )}
    </Card>
  );
}

export function Latest() {
  const polled = usePolled<AuditPage>(pathTo(['audit'], { view: 'AUDIT', limit: ROWS + 1 }), LIVE_MS);
  return (
    <Card title="Latest in the audit trail" tools={<a href={linkTo(['audit'])}>All rows</a>}>
      <ReadState polled={polled} what="the audit trail" />
      {polled.data?.rows.length === 0 && <Empty title="The audit trail is empty" />}
      <ul class="latest">
        {polled.data?.rows.map((row) => (
          <li key={row.id}>
            <a href={linkTo(['audit', row.id])}>
              <time class="muted">{moment(row.action_timestamp ?? '')}</time>
              <span>
                <ActionMark row={row} />
              </span>
              <span class="what">
                {row.thread_token === null ? (
                  named(row.action_method)
                ) : (
                  <>
                    <span class="muted">{row.db2_subsystem}</span> <strong>{row.thread_token}</strong>{' '}
                    {named(row.plan_name)}
                  </>
                )}
              </span>
              <span class="muted">{row.action_status}</span>
            </a>
          </li>
        ))}
      </ul>
    </Card>
  );
}
