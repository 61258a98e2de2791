import { useLayoutEffect, useRef } from 'preact/hooks';
import type { AuditPage as Rows } from '../../store/audit/query.js';
import { COLUMNS, VIEW_NAMES, VIEWS, type ColumnName, type ViewedRow } from '../../store/audit/columns.js';
import { formatCount } from '../../text/format.js';
import { movedBy } from '../keyboard.js';
import { Empty, ReadState } from '../parts/blocks.js';
import { SortButton, sortOf } from '../parts/fields.js';
import { PageButtons, usePaging } from '../parts/paging.js';
import { LIVE_MS, usePolled } from '../polling.js';
import { withParameters, go, linkTo, pathTo, type HashRoute } from '../route.js';
import { cellOf, isQuantity } from './cells.js';
import { AuditDetail } from './detail.js';
import { AuditFilters } from './filters.js';
import { AuditTools } from './tools.js';

const PAGE_ROWS = 100;
const DEFAULT_ORDER = '-action_timestamp';

/** All are in the AUDIT view. */
const SUMMARY: readonly ColumnName[] = [
  'action_timestamp',
  'action_taken',
  'action_status',
  'db2_subsystem',
  'thread_token',
  'plan_name',
  'authorization_id',
  'policy_id',
  'policy_reason',
  'observed_value',
  'limit_value',
  'action_method',
];

function moveFocus(event: KeyboardEvent & { currentTarget: HTMLElement }): void {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const links = [...event.currentTarget.querySelectorAll('a')];
  const to = movedBy(
    event.key,
    links.findIndex((link) => link === event.target),
    links.length,
  );
  if (to === undefined) return;
  event.preventDefault();
  links[to]?.focus();
}

interface RowProps {
  row: ViewedRow;
  columns: readonly ColumnName[];
  link: string;
  open: boolean;
}

const Row = ({ row, columns, link, open }: RowProps) => (
  <tr class="opens" aria-current={open} onClick={() => go(link)}>
    {columns.map((column, i) => (
      <td key={column} class={isQuantity(column) ? 'number' : ''}>
        {i ? cellOf(row, column) : <a href={link}>{cellOf(row, column)}</a>}
      </td>
    ))}
  </tr>
);

export function AuditPage({ parts, query: given }: HashRoute) {
  // These are the page's to choose, though a URL made from an API call may hold them.
  const query = withParameters(given, { format: undefined, limit: undefined, cursor: undefined });
  const search = query.toString();
  const { cursors, setCursors } = usePaging(search);
  const view = VIEW_NAMES.find((name) => name === query.get('view')?.toUpperCase());
  const columns = view ? VIEWS[view] : SUMMARY;
  const order = query.get('order') ?? DEFAULT_ORDER;
  const asked = withParameters(query, { view: query.get('view') ?? 'AUDIT', limit: PAGE_ROWS, cursor: cursors.at(-1) });
  const path = pathTo(['audit'], asked);
  // Only the newest rows change, and any other order may cost a pass over the whole table.
  const live = !cursors.length && order === DEFAULT_ORDER;
  const polled = usePolled<Rows>(path, live ? LIVE_MS : undefined);
  const { rows, next } = polled.data ?? {};
  const settled = polled.path === path;
  const scroller = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => scroller.current?.scrollTo({ top: 0 }), [path]);

  const id = parts.find((part) => /^\d+$/.test(part));
  const show = (to: URLSearchParams) => go(linkTo(['audit', ...parts], to), { replace: true });
  const onSort = (order: string) => show(withParameters(query, { order }));
  const filtered = [...query.keys()].some((name) => name !== 'view' && name !== 'order');
  const clear = <a href={linkTo(['audit'])}>Clear the filters</a>;
  const first = cursors.length * PAGE_ROWS;

  return (
    <div class="split">
      <div class="card listing">
        <AuditFilters query={query} onChange={show} />
        <ReadState polled={polled} what="the audit trail" />
        <div ref={scroller} class="scroller">
          {!!rows?.length && (
            <table aria-label="Audit trail" aria-busy={!settled}>
              <thead>
                <tr>
                  {columns.map((name) => (
                    <th
                      key={name}
                      title={name}
                      class={isQuantity(name) ? 'number' : ''}
                      aria-sort={sortOf(name, order)}
                    >
                      <SortButton
                        label={COLUMNS[name].label}
                        descends={isQuantity(name)}
                        {...{ name, order, onSort }}
                      />
                    </th>
                  ))}
                </tr>
              </thead>
              <tbody onKeyDown={moveFocus}>
                {rows.map((row) => (
                  <Row
                    key={row.id}
                    {...{ row, columns }}
                    link={linkTo(['audit', row.id], query)}
                    open={`${row.id}` === id}
                  />
                ))}
              </tbody>
            </table>
          )}
          {rows?.length === 0 &&
            (filtered ? <Empty title="No row matches">{clear}</Empty> : <Empty title="The audit trail is empty" />)}
        </div>
        <footer>
          <span class="buttons">
            <PageButtons cursors={cursors} setCursors={setCursors} next={next} settled={settled} />
            {!!rows?.length && settled && `Rows ${formatCount(first + 1)}–${formatCount(first + rows.length)}`}
            {filtered && rows?.length !== 0 && clear}
          </span>
          <AuditTools query={query} />
        </footer>
      </div>
      {id !== undefined && <AuditDetail key={id} id={id} query={query} onClose={() => go(linkTo(['audit'], query))} />}
    </div>
  );
}
