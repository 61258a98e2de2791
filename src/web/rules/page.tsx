import { useState } from 'preact/hooks';
import type { RulesetDescription } from '../../policy/describe.js';
import type { StoredRuleset } from '../../store/store.js';
import { counted, formatCount } from '../../text/format.js';
import { get } from '../api.js';
import type { CountsOverTime } from '../audit/counts.js';
import { Card, Empty, Note, ReadState } from '../parts/blocks.js';
import { openDialog } from '../parts/dialog.js';
import { TextFilter } from '../parts/fields.js';
import { Icon } from '../parts/icon.js';
import { SLOW_MS, usePolled } from '../polling.js';
import { go, linkTo, pathTo, type HashRoute } from '../route.js';
import { useMay, useSession } from '../session.js';
import { fileName, moment, named } from '../format.js';
import { Rule } from './meaning.js';
import { RulePreview } from './preview.js';
import { RefreshDialog } from './refresh.js';
import { Source } from './source.js';

const MAX_SHOWN = 200;
const DAY_OF_COUNTS = pathTo(['audit', 'counts'], { minutes: 24 * 60, buckets: 96 });

function EarlierRules({ hash, line }: { hash: string; line: number }) {
  const polled = usePolled<StoredRuleset>(pathTo(['rules', hash]));
  const { data } = polled;
  return (
    <div class="page rules earlier">
      <Note tone="info" icon="clock">
        These are not the rules in force. <a href={linkTo(['rules'])}>Read those that are</a>
      </Note>
      <Card
        title={data ? named(fileName(data.file)) : 'Earlier rules'}
        tools={<code class="muted">{hash.slice(0, 12)}</code>}
      >
        <ReadState polled={polled} what="these rules" />
        {data && <Source {...data} line={line} />}
      </Card>
    </div>
  );
}

function RulesInForce({ query }: { query: URLSearchParams }) {
  const { rules: inForce, mode } = useSession().status;
  const { file, hash, limits, excludes, member, by, at } = inForce;
  // The text may be megabytes long, so it is read again only when the status says that it has changed.
  const polled = usePolled(`${hash} ${mode}`, undefined, (_, signal) =>
    get<RulesetDescription & { text: string }>('/rules', signal),
  );
  const hits = usePolled<CountsOverTime>(DAY_OF_COUNTS, SLOW_MS);
  const [search, setSearch] = useState('');
  const { data } = polled;
  const { rules = [] } = data ?? {};
  const chosen = rules.find(({ id, line }) => id === query.get('policy') || `${line}` === query.get('line'));
  const wanted = search.trim().toUpperCase();
  const found = rules.filter(({ kind, id, sentences }) =>
    [kind, id, ...sentences].join(' ').toUpperCase().includes(wanted),
  );
  const shown = found.filter((rule, i) => i < MAX_SHOWN || rule === chosen);

  return (
    <div class="page rules">
      <header>
        <div class="grow">
          <h2 title={file}>{named(member ?? fileName(file))}</h2>
          <p class="muted">
            {counted(limits, 'limit')} and {counted(excludes, 'exclusion')}
            {at !== undefined && `, in force since ${moment(at)} (${named(by)})`} · <code>{hash.slice(0, 12)}</code>
          </p>
        </div>
        {useMay('operator') && (
          <button type="button" onClick={() => go(linkTo(['rules', 'try']))}>
            Try an edit
          </button>
        )}
        {useMay('admin') ? (
          <button type="button" class="primary" onClick={() => openDialog(<RefreshDialog memberInForce={member} />)}>
            <Icon name="refresh" />
            Refresh…
          </button>
        ) : (
          <span class="muted">Refreshing the rules needs the admin role.</span>
        )}
      </header>
      <Card title="What they mean" tools={<TextFilter label="Find" main value={search} onChange={setSearch} />}>
        <ReadState polled={polled} what="the rules" />
        {hits.error && <ReadState polled={hits} what="the hits" />}
        <div class="scroller">
          {data && !wanted && (
            <article class="rule" aria-label="MONITOR">
              <h3>MONITOR</h3>
              <p>{data.monitor.sentences.join(' ')}</p>
            </article>
          )}
          {shown.map((rule, i) => (
            <Rule
              key={`${rule.kind} ${rule.id ?? i}`}
              rule={rule}
              counts={hits.data?.counts}
              chosen={rule === chosen}
              sought={query.has('policy')}
            />
          ))}
          {wanted && !found.length && <Empty title="No rule matches" />}
          {found.length > shown.length && (
            <Empty title={`${formatCount(found.length - shown.length)} more: find them by name`} />
          )}
        </div>
      </Card>
      <Card title="Source">{data && <Source file={data.file} text={data.text} line={chosen?.line} />}</Card>
    </div>
  );
}

export function RulesPage({ parts: [hash], query }: HashRoute) {
  const { rules } = useSession().status;
  if (hash === 'try') return <RulePreview />;
  return hash === undefined || hash === rules.hash ? (
    <RulesInForce query={query} />
  ) : (
    <EarlierRules key={hash} hash={hash} line={Number(query.get('line'))} />
  );
}
