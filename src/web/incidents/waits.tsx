import { useState } from 'preact/hooks';
import type { ChainedThread, IncidentStep } from '../../store/incidents/incident.js';
import { counted, formatCount } from '../../text/format.js';
import { stepInWords } from '../curve/chart.js';
import { Select } from '../parts/fields.js';
import { amount, moment, namesOf } from '../format.js';

/** Tokens are not links, since they may be other threads' by now. */
const Chain = ({ threads }: { threads: ChainedThread[] }) => (
  <ul class="linked-threads">
    {threads.map((thread, i) => (
      <li key={i}>
        <strong>{thread.token || '?'}</strong>
        <span>{namesOf(thread)}</span>
        <span class="muted">
          {!!thread.blockedBy?.length && `waited for ${thread.blockedBy.slice(0, 3).join(', ')}`}
          {!!thread.blockedBy?.length && !!thread.lockWait && ` · lock wait ${amount(thread.lockWait, 'seconds')}`}
        </span>
      </li>
    ))}
  </ul>
);

/** The lock chain at one step: until another is chosen, the last of those with the most waiters. */
export function Waits({ steps }: { steps: IncidentStep[] }) {
  const [chosen, setChosen] = useState<string>();
  const chained = steps.flatMap(({ locks, ...step }) => (locks ? { ...step, ...locks } : []));
  const most = Math.max(...chained.map(({ totalWaiters }) => totalWaiters));
  const step =
    chained.find(({ rowId }) => String(rowId) === chosen) ?? chained.findLast((it) => it.totalWaiters === most);
  if (!step) return <p class="muted">No lock wait was recorded at any step.</p>;
  const { waiters, blockers, totalWaiters } = step;
  const choices = chained.map((it) => [String(it.rowId), `${moment(it.at)} ${stepInWords(it)}`] as const);
  return (
    <>
      <Select label="At the step" value={String(step.rowId)} onChange={setChosen} choices={choices} />
      <p>{totalWaiters ? `It held up ${counted(totalWaiters, 'thread')}:` : 'It held up no thread.'}</p>
      <Chain threads={waiters} />
      {totalWaiters > waiters.length && <p class="muted">and {formatCount(totalWaiters - waiters.length)} more</p>}
      {blockers.length > 0 && <p>It was itself waiting for:</p>}
      <Chain threads={blockers} />
    </>
  );
}
