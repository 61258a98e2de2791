import { useState } from 'preact/hooks';

interface Paging {
  /** The cursor of each page after the first, up to the one shown. */
  cursors: string[];
  setCursors: (cursors: string[]) => void;
}

/** Pages through a list by cursor. A new search starts again at the first page. */
export function usePaging(search: string): Paging {
  const [paging, setPaging] = useState({ search, cursors: [] as string[] });
  return {
    cursors: paging.search === search ? paging.cursors : [],
    setCursors: (cursors) => setPaging({ search, cursors }),
  };
}

interface PageButtonsProps extends Paging {
  next: string | null | undefined;
  /** Whether the page asked for has arrived. Until then `next` belongs to the page before, so clicks are ignored. */
  settled: boolean;
}

export function PageButtons({ cursors, setCursors, next, settled }: PageButtonsProps) {
  const button = (label: string, to: string[] | undefined) => (
    <button type="button" class="small" disabled={!to} onClick={() => settled && to && setCursors(to)}>
      {label}
    </button>
  );
  return (
    <>
      {button('Previous', cursors.length ? cursors.slice(0, -1) : undefined)}
      {button('Next', next ? [...cursors, next] : undefined)}
    </>
  );
}
