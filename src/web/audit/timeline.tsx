import type { ViewedRow } from '../../store/audit/columns.js';
import type { AuditPage } from '../../store/audit/query.js';
import { Part, ReadState } from '../parts/blocks.js';
import { Dot, toneOfRow } from '../parts/marks.js';
import { LIVE_MS, usePolled, type Polled } from '../polling.js';
import { linkTo, pathTo, type Query } from '../route.js';
import { moment, named } from '../format.js';
import { cellOf } from './cells.js';

const MAX_ROWS = 50;

export interface TimelineRows extends Polled<AuditPage> {
  filters: Record<string, string>;
}

export function useTimeline(filters: Record<string, string>): TimelineRows {
  const path = pathTo(['audit'], { ...filters, view: 'AUDIT', limit: MAX_ROWS });
  return { ...usePolled<AuditPage>(path, LIVE_MS), filters };
}

interface TimelineProps {
  timeline: TimelineRows;
  /** The row on show, and the query of the list beside it. */
  current?: number;
  query?: Query;
}

export const TimelineList = ({ rows, current, query }: Omit<TimelineProps, 'timeline'> & { rows: ViewedRow[] }) => (
  <ol class="timeline">
    {rows.map((row) => (
      <li key={row.id} aria-current={row.id === current}>
        <time class="muted">{moment(row.action_timestamp ?? '')}</time>
        <Dot tone={toneOfRow(row.action_taken, row.action_status)} />
        <div>
          <a href={linkTo(['audit', row.id], query)}>
            {row.action_taken === 'Warn' && row.action_status === 'Successful'
              ? 'Warning'
              : [row.action_taken, row.action_status?.toLowerCase()].join(' ')}
          </a>
          <span class="muted">
            {` · ${named(row.action_acee_id ?? row.policy_id)} · `}
            {named(row.policy_reason)}
            {typeof row.observed_value === 'number' && <> {cellOf(row, 'observed_value')}</>}
          </span>
          <p class="muted">{named(row.action_method)}</p>
        </div>
      </li>
    ))}
  </ol>
);

/** All that was done to one thread, oldest first. */
export function Timeline({ timeline, current, query }: TimelineProps) {
  const { rows, next } = timeline.data ?? {};
  return (
    <Part title="Timeline">
      <ReadState polled={timeline} what="the timeline" />
      {rows?.length === 0 && <p class="muted">Nothing has been done to this thread.</p>}
      {next && <p class="muted">These are the latest {MAX_ROWS} rows.</p>}
      <TimelineList rows={rows?.toReversed() ?? []} {...{ current, query }} />
      {!!rows?.length && <a href={linkTo(['audit'], timeline.filters)}>List this thread’s rows</a>}
    </Part>
  );
}
