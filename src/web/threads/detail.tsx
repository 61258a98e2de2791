import { exactly } from '../../store/audit/columns.js';
import { formatCount, listed, printable, type Unit } from '../../text/format.js';
import { ACTIONS } from '../../thread/actions.js';
import { FIELDS, fieldsOfKind, type FieldName } from '../../thread/fields.js';
import type { Thread } from '../../thread/thread.js';
import { Timeline, useTimeline } from '../audit/timeline.js';
import { Facts, Note, Panel, Part, ReadState } from '../parts/blocks.js';
import { Statement } from '../parts/statement.js';
import { amount, dateAndTime, moment, named } from '../format.js';
import { ThreadActions } from './actions.js';
import { Blocking } from './blocking.js';
import { linkToThread } from './columns.js';
import { History } from './history.js';
import { useThreadDetails, type ThreadDetails } from './use-thread-details.js';
import { Verdicts } from './verdicts.js';

const NAMES = fieldsOfKind('text', 'instant', 'connectionType', 'where');
const COUNTERS = fieldsOfKind('duration', 'level', 'time', 'count');
const MAX_LOCKS = 50;

const CAPITALS: Record<string, string> = { db2: 'Db2', io: 'I/O', ziip: 'zIIP', Ziip: 'zIIP' };
const INITIALS = /^(cpu|srb|sql|uow|ace|asid|lu|id|qmda)$/i;

/** `db2ZiipCpu` is "Db2 zIIP CPU". */
function labelOf(field: string): string {
  const words = field.split(/(?=[A-Z])/).map((word, i) => {
    if (INITIALS.test(word)) return word.toUpperCase();
    return CAPITALS[word] ?? (i ? word.toLowerCase() : word.charAt(0).toUpperCase() + word.slice(1));
  });
  return words.join(' ');
}

function namesOf(thread: Thread): [string, string][] {
  return NAMES.flatMap((field): [string, string][] => {
    const value = thread[field];
    return value ? [[labelOf(field), field === 'started' ? dateAndTime(value) : named(value)]] : [];
  });
}

/** The fields that the source cannot tell for this thread. */
function unknownsOf({ unknown = [], possibleTypes }: Thread): string[] {
  return unknown.map((field) =>
    field === 'connectionType' && possibleTypes?.length
      ? `${labelOf(field)} (${listed(possibleTypes, 'or')})`
      : labelOf(field),
  );
}

function unitOf(field: FieldName): Unit {
  if (field.endsWith('Bytes')) return 'bytes';
  return ['time', 'duration'].includes(FIELDS[field].kind) ? 'seconds' : 'count';
}

function countersOf(thread: Thread): [string, string][] {
  const known = COUNTERS.filter((field) => thread[field] !== undefined);
  const pools = Object.entries(thread.getpagesByPool ?? {});
  return [
    ...known.map((field): [string, string] => [labelOf(field), amount(thread[field], unitOf(field))]),
    ...pools.map(([pool, count]): [string, string] => [`Getpages in pool ${named(pool)}`, formatCount(count)]),
  ];
}

/** The rows of this thread alone, and not of an earlier one that had its token. */
function timelineFilters({ ssid, thread }: ThreadDetails): Record<string, string> {
  const { token, uniqueness, started, plan, authid, correlation } = thread;
  const identity: Record<string, string | undefined> = uniqueness
    ? { uniqueness_value: uniqueness }
    : started
      ? { creation_date: started.slice(0, 10), creation_time: started.slice(11, 19) }
      : { plan_name: plan, authorization_id: authid, correlation_name: correlation };
  const columns = Object.entries({ db2_subsystem: ssid, thread_token: token, ...identity });
  return Object.fromEntries(columns.map(([column, value]) => [column, exactly(value)]));
}

function Body({ details, gone, filters }: { details: ThreadDetails; gone: boolean; filters: URLSearchParams }) {
  const { thread, termination, quiescedBy, exempt } = details;
  const { plan, authid, jobname, correlation, connectionType, locks = [] } = thread;
  const counters = countersOf(thread);
  const unknowns = unknownsOf(thread);
  const timeline = useTimeline(timelineFilters(details));
  return (
    <>
      <div class="lead">
        <p class="who">
          {[...new Set([plan, authid, jobname, correlation, connectionType])].filter(Boolean).map(named).join(' · ')}
        </p>
        {!gone && <ThreadActions details={details} />}
        {!gone && termination && (
          <Note tone="bad" icon="clock">
            <strong>{ACTIONS[termination.action].taken} pending</strong> since {moment(termination.at)}, under{' '}
            {termination.policyId}: <code>{printable(termination.method)}</code>
          </Note>
        )}
        {!gone && quiescedBy !== undefined && <Note tone="info">Its address space is quiesced by {quiescedBy}.</Note>}
        {unknowns.length > 0 && (
          <Note tone="held" icon="eye">
            <strong>Unknown to the source:</strong> {unknowns.join(', ')}.
          </Note>
        )}
        {exempt !== undefined && (
          <Note tone="held" icon="eye">
            No policy touches this thread: {exempt}.
          </Note>
        )}
      </div>
      <Part title="Policies">
        <Verdicts details={details} last={gone} rows={timeline.data?.rows ?? []} />
      </Part>
      <History details={details} />
      {thread.statement && (
        <Part title="Statement">
          <Statement text={thread.statement} />
        </Part>
      )}
      {!gone && <Blocking details={details} filters={filters} />}
      <Timeline timeline={timeline} />
      {counters.length > 0 && (
        <Part title="Counters">
          <div class="columns">
            <Facts facts={counters} />
          </div>
        </Part>
      )}
      {locks.length > 0 && (
        <Part title={locks.length > MAX_LOCKS ? `Locks: ${MAX_LOCKS} of ${formatCount(locks.length)}` : 'Locks'}>
          {locks.slice(0, MAX_LOCKS).map(({ database, space, table, mode, duration }, i) => (
            <p key={i}>
              {named([database, space, table].filter(Boolean).join(' · '))}{' '}
              <span class="muted">{named([mode, duration].filter(Boolean).join(', '))}</span>
            </p>
          ))}
        </Part>
      )}
      <Part title="Identity">
        <Facts facts={namesOf(thread)} />
      </Part>
    </>
  );
}

interface DetailProps {
  ssid: string;
  token: string;
  wantedKey: string | undefined;
  filters: URLSearchParams;
  onClose: () => void;
}

export function ThreadDetail({ ssid, token, wantedKey, filters, onClose }: DetailProps) {
  const followed = useThreadDetails(ssid, token, wantedKey);
  const { data, gone, at, successor } = followed;
  return (
    <Panel title={`Thread ${named(token)} on ${named(ssid)}`} onClose={onClose}>
      {gone ? (
        <Note tone="info" icon="check">
          <strong>{data || wantedKey !== undefined ? 'This thread has ended.' : 'There is no such thread now.'}</strong>
          {at !== undefined && ` This is how it was last seen, at ${moment(at)}.`}
          {gone === 'reused' && (
            <>
              {' '}
              Its token is now{' '}
              <a href={linkToThread({ ssid, token: Number(token), key: successor }, filters)}>another thread’s</a>.
            </>
          )}
        </Note>
      ) : (
        <ReadState polled={followed} what="the thread" />
      )}
      {data && <Body details={data} gone={!!gone} filters={filters} />}
    </Panel>
  );
}
