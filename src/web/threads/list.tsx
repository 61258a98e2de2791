import type { ComponentChildren } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { ListedThread } from '../../daemon/views/thread-list.js';
import { movedBy } from '../keyboard.js';
import { SortButton, sortOf } from '../parts/fields.js';
import { THREAD_COLUMNS, type ThreadPage } from './columns.js';

/** As --row in the style sheet. */
const ROW_PX = 32;
const SPARE_ROWS = 8;
const STRIDE = 100;
const SETTLE_MS = 60;

/** The rows asked for at a time: the stride in view and one on either side. */
export const WINDOW_ROWS = 3 * STRIDE;

interface ListProps {
  page: (ThreadPage & { offset: number }) | undefined;
  /** When this changes, the list goes back to its top. */
  search: string;
  order: string;
  isOpen: (thread: ListedThread) => boolean;
  onOpen: (thread: ListedThread) => void;
  onSort: (order: string) => void;
  onOffset: (offset: number) => void;
  children: ComponentChildren;
}

const identityOf = ({ ssid, key }: ListedThread) => `${ssid}/${key}`;

/** A row's cells, memoised so that a scroll renders only the rows that come into view. */
function Cells({ thread }: { thread: ListedThread }) {
  const draw = () =>
    THREAD_COLUMNS.map(({ label, kind, cell }) => (
      <div key={label} role="gridcell" class={kind}>
        {cell(thread)}
      </div>
    ));
  return useMemo(() => <>{draw()}</>, [thread]);
}

/** A virtual list: only the rows in view are rendered, and only those near them are fetched. */
export function ThreadList({ page, search, order, isOpen, onOpen, onSort, onOffset, children }: ListProps) {
  const { threads = [], total = 0, offset = 0 } = page ?? {};
  const grid = useRef<HTMLDivElement>(null);
  const [top, setTop] = useState(0);
  const [rowsInView, setRowsInView] = useState(30);
  const [cursor, setCursor] = useState(0);
  const pressed = useRef<ListedThread | undefined>(undefined);

  useLayoutEffect(() => {
    const observer = new ResizeObserver(() => setRowsInView(Math.ceil((grid.current?.clientHeight ?? 0) / ROW_PX)));
    if (grid.current) observer.observe(grid.current);
    return () => observer.disconnect();
  }, []);
  useLayoutEffect(() => {
    grid.current?.scrollTo({ top: 0 });
    setCursor(0);
  }, [search]);
  const wanted = Math.max(Math.floor(top / STRIDE) - 1, 0) * STRIDE;
  useEffect(() => {
    const timer = setTimeout(() => onOffset(wanted), SETTLE_MS);
    return () => clearTimeout(timer);
  }, [wanted, search]);

  const onKeyDown = (event: KeyboardEvent) => {
    const element = grid.current;
    if (!element || event.target !== element || event.ctrlKey || event.metaKey || event.altKey) return;
    const thread = threads[cursor - offset];
    const to = movedBy(event.key, cursor, total, rowsInView - 2);
    if (event.key === 'Enter' && thread) onOpen(thread);
    if (to === undefined) return;
    event.preventDefault();
    setCursor(to);
    // The heading covers one row's height.
    const lowest = (to + 2) * ROW_PX - element.clientHeight;
    element.scrollTop = Math.min(Math.max(element.scrollTop, lowest), to * ROW_PX);
  };

  // A click opens the thread that was pressed, though a poll may have moved it since. A screen reader presses nothing.
  const onClick = ({ target }: MouseEvent) => {
    const index = Number((target as Element).closest('[role=row]')?.getAttribute('aria-rowindex')) - 2;
    const thread = pressed.current ?? threads[index - offset];
    pressed.current = undefined;
    if (thread) onOpen(thread);
  };

  const first = Math.max(top - SPARE_ROWS, 0);
  const length = Math.max(Math.min(top + rowsInView + SPARE_ROWS, total) - first, 0);
  const rows = Array.from({ length }, (_, i) => {
    const index = first + i;
    const thread = threads[index - offset];
    return (
      <div
        key={thread ? identityOf(thread) : index}
        id={`thread-row-${index}`}
        role="row"
        class={`row${index === cursor ? ' cursor' : ''}${thread ? '' : ' blank'}`}
        style={{ top: `${index * ROW_PX}px` }}
        aria-rowindex={index + 2}
        aria-selected={!!thread && isOpen(thread)}
        onPointerDown={() => {
          pressed.current = thread;
          setCursor(index);
        }}
      >
        {thread && <Cells thread={thread} />}
      </div>
    );
  });

  return (
    <div
      ref={grid}
      class="thread-list"
      role="grid"
      aria-label="Threads"
      aria-rowcount={total + 1}
      aria-activedescendant={cursor >= first && cursor < first + length ? `thread-row-${cursor}` : undefined}
      tabIndex={0}
      onKeyDown={onKeyDown}
      onScroll={({ currentTarget }) => setTop(Math.floor(currentTarget.scrollTop / ROW_PX))}
    >
      <div role="row" class="row heading" aria-rowindex={1}>
        {THREAD_COLUMNS.map(({ label, kind, order: name }) => (
          <div key={label} role="columnheader" class={kind} aria-sort={name && sortOf(name, order)}>
            {name ? <SortButton {...{ label, name, order, onSort }} descends={/number|gauge/.test(kind)} /> : label}
          </div>
        ))}
      </div>
      <div role="rowgroup" class="rows" style={{ height: `${total * ROW_PX}px` }} onClick={onClick}>
        {rows}
      </div>
      {children}
    </div>
  );
}
