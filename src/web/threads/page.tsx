import { useState } from 'preact/hooks';
import { counted } from '../../text/format.js';
import { CONNECTION_TYPES } from '../../thread/connection-types.js';
import { get } from '../api.js';
import { Empty, Note, ReadState } from '../parts/blocks.js';
import { choicesOf, Segments, Select, TextFilter } from '../parts/fields.js';
import { Badge } from '../parts/marks.js';
import { LIVE_MS, usePolled } from '../polling.js';
import { withParameters, go, linkTo, pathTo, type HashRoute } from '../route.js';
import { useSession } from '../session.js';
import { moment } from '../format.js';
import { linkToThread, type ThreadPage } from './columns.js';
import { ThreadDetail } from './detail.js';
import { ThreadList, WINDOW_ROWS } from './list.js';

const DEFAULT_ORDER = '-nearest';

async function loadPage(path: string, signal: AbortSignal) {
  const offset = Number(new URLSearchParams(path.split('?')[1]).get('offset'));
  return { ...(await get<ThreadPage>(path, signal)), offset };
}

export function ThreadsPage({ parts, query }: HashRoute) {
  const { subsystems } = useSession().status;
  const filters = withParameters(query, { key: undefined });
  const search = filters.toString();
  const [place, setPlace] = useState({ search, offset: 0 });
  const [frozen, setFrozen] = useState(false);
  const offset = place.search === search ? place.offset : 0;
  const path = pathTo(['threads'], withParameters(filters, { offset, limit: WINDOW_ROWS }));
  const polled = usePolled(path, frozen ? undefined : LIVE_MS, loadPage);

  const set = (name: string) => (value: string) =>
    go(linkTo(['threads', ...parts], withParameters(query, { [name]: value })), { replace: true });
  const bound = (name: string) => ({ value: query.get(name) ?? '', onChange: set(name) });
  const filtered = [...filters.keys()].some((name) => name !== 'order');
  const elsewhere = query.has('ssid') ? [] : subsystems.filter(({ local }) => !local);
  const [ssid, token] = parts;
  const key = query.get('key') ?? undefined;
  const clear = <a href={linkTo(['threads'])}>Clear the filters</a>;

  return (
    <div class="split">
      <div class="card listing">
        <div class="toolbar" role="search">
          <TextFilter label="Search" hint="Name or token" main {...bound('search')} />
          <Select
            label="Subsystem"
            choices={choicesOf(
              'All',
              subsystems.map(({ ssid }) => ssid),
            )}
            {...bound('ssid')}
          />
          <Select label="Type" choices={choicesOf('All', Object.keys(CONNECTION_TYPES))} {...bound('connectionType')} />
          <TextFilter label="Plan" hint="HR%" {...bound('plan')} />
          <TextFilter label="Authid" {...bound('authid')} />
          <TextFilter label="Job" {...bound('jobname')} />
          <Segments
            label="Which threads"
            choices={[
              ['', 'All'],
              ['true', 'Over a limit'],
            ]}
            {...bound('violating')}
          />
        </div>
        {elsewhere.length > 0 && (
          <Note tone="info" icon="eye">
            Another replica watches these, so their threads are listed apart:
            {elsewhere.map(({ ssid }) => (
              <a key={ssid} class="spaced" href={linkTo(['threads'], withParameters(filters, { ssid }))}>
                {ssid}
              </a>
            ))}
          </Note>
        )}
        {polled.error && <ReadState polled={polled} what="the threads" />}
        <ThreadList
          page={polled.data}
          search={search}
          order={query.get('order') ?? DEFAULT_ORDER}
          isOpen={(thread) => thread.ssid === ssid && thread.key === key}
          onOpen={(thread) => go(linkToThread(thread, filters))}
          onSort={set('order')}
          onOffset={(offset) => setPlace({ search, offset })}
        >
          {!polled.error && <ReadState polled={polled} what="the threads" />}
          {polled.data?.total === 0 &&
            (filtered ? (
              <Empty title="No thread matches">{clear}</Empty>
            ) : (
              <Empty title="No threads">They appear here with the next snapshot that holds any.</Empty>
            ))}
        </ThreadList>
        <footer>
          <span class="buttons">
            <span>{polled.data && counted(polled.data.total, 'thread')}</span>
            {filtered && polled.data?.total !== 0 && clear}
          </span>
          <span class="buttons">
            {frozen && polled.at !== undefined && <Badge tone="info">Frozen at {moment(polled.at)}</Badge>}
            <label class="check">
              <input type="checkbox" checked={frozen} onChange={() => setFrozen(!frozen)} />
              Freeze the list
            </label>
          </span>
        </footer>
      </div>
      {ssid !== undefined && token !== undefined && (
        <ThreadDetail
          key={[ssid, token, key].join('/')}
          {...{ ssid, token, filters }}
          wantedKey={key}
          onClose={() => go(linkTo(['threads'], filters))}
        />
      )}
    </div>
  );
}
