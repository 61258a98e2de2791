import { COLUMN_NAMES, COLUMNS, storyOf, type AuditRow, type ColumnName } from '../../store/audit/columns.js';
import type { IncidentPage } from '../../store/incidents/incident.js';
import { Facts, Panel, Part, ReadState } from '../parts/blocks.js';
import { StatusMark } from '../parts/marks.js';
import { usePolled } from '../polling.js';
import { linkTo, pathTo } from '../route.js';
import { dateAndTime, named, ZONE } from '../format.js';
import { ActionMark, cellOf } from './cells.js';
import { Timeline, useTimeline } from './timeline.js';

const DECISION: ColumnName[] = ['policy_id', 'policy_reason', 'observed_value', 'limit_value', 'action_acee_id'];
const SHOWN_APART: ColumnName[] = [
  'id',
  'action_taken',
  'action_status',
  'action_method',
  'action_timestamp',
  'action_date',
];
const PROOF: ColumnName[] = ['ruleset_hash', 'row_hash'];
const REST = COLUMN_NAMES.filter((column) => ![...DECISION, ...SHOWN_APART, ...PROOF].includes(column));

const factsOf = (row: AuditRow, columns: ColumnName[]) =>
  columns
    .filter((column) => row[column] !== null && row[column] !== '')
    .map((column) => [COLUMNS[column].label, cellOf(row, column, { exact: true })] as const);

const RowTimeline = ({ row, query }: { row: AuditRow; query: URLSearchParams }) => (
  <Timeline timeline={useTimeline(storyOf(row))} current={row.id} query={query} />
);

function IncidentLink({ rowId }: { rowId: number }) {
  const [incident] = usePolled<IncidentPage>(pathTo(['incidents'], { id: rowId })).data?.incidents ?? [];
  return incident ? <a href={linkTo(['incidents', incident.id])}>Open incident {incident.id}</a> : null;
}

function Body({ row, query }: { row: AuditRow; query: URLSearchParams }) {
  const { ruleset_hash: rules, thread_token: token } = row;
  return (
    <>
      <div class="lead">
        <p class="buttons">
          <ActionMark row={row} />
          <StatusMark status={row.action_status} />
          <span class="muted">
            {dateAndTime(row.action_timestamp)} {ZONE}
          </span>
        </p>
        <p class="method">{named(row.action_method)}</p>
        <Facts facts={factsOf(row, DECISION)} />
        {token !== null && <IncidentLink rowId={row.id} />}
      </div>
      {token !== null && <RowTimeline row={row} query={query} />}
      <Part title={token === null ? 'Other columns' : 'The thread at that moment'}>
        <Facts facts={factsOf(row, REST)} />
      </Part>
      <Part title="Proof">
        <Facts
          facts={[
            ['Time in UTC', row.action_timestamp],
            [COLUMNS.row_hash.label, <code key="hash">{row.row_hash}</code>],
          ]}
        />
        {rules && <a href={linkTo(['rules', rules])}>Read the rules that were in force</a>}
      </Part>
    </>
  );
}

export function AuditDetail({ id, query, onClose }: { id: string; query: URLSearchParams; onClose: () => void }) {
  const polled = usePolled<AuditRow>(pathTo(['audit', id]));
  return (
    <Panel title={`Audit row ${named(id)}`} onClose={onClose}>
      <ReadState polled={polled} what="the row" />
      {polled.data && <Body row={polled.data} query={query} />}
    </Panel>
  );
}
