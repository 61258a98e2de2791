import { useState } from 'preact/hooks';
import type { IncidentPage } from '../../store/incidents/incident.js';
import { asApiError, download } from '../api.js';
import { Empty, Note, ReadState } from '../parts/blocks.js';
import { CloseFooter, Dialog, openDialog } from '../parts/dialog.js';
import { choicesOf, Select, TextFilter } from '../parts/fields.js';
import { Icon } from '../parts/icon.js';
import { Badge } from '../parts/marks.js';
import { PageButtons, usePaging } from '../parts/paging.js';
import { SLOW_MS, usePolled } from '../polling.js';
import { go, linkTo, pathTo, withParameters } from '../route.js';
import { useSession } from '../session.js';
import { dateAndTime, named, sentence } from '../format.js';
import { Outcome } from './outcome.js';

const PAGE_INCIDENTS = 100;
const MASKS = { plan_name: 'Plan', authorization_id: 'Authid', thread_jobname: 'Job', policy_id: 'Policy' };
const HEADS = ['Began', 'Outcome', 'Plan', 'Authid', 'Job', 'Subsystem', 'Token', 'Policies'];

function ReportButton() {
  const [busy, setBusy] = useState(false);
  const save = async () => {
    setBusy(true);
    await download(pathTo(['report'], { format: 'html' }), 'threadwarden-report.html').catch((error: unknown) =>
      openDialog(
        <Dialog title="The report failed">
          <Note tone="bad">{sentence(asApiError(error).message)}</Note>
          <CloseFooter />
        </Dialog>,
      ),
    );
    setBusy(false);
  };
  return (
    <button type="button" class="small" disabled={busy} onClick={() => void save()}>
      <Icon name="download" />
      Report on 30 days
    </button>
  );
}

export function IncidentList({ query }: { query: URLSearchParams }) {
  const { subsystems } = useSession().status;
  const search = query.toString();
  const { cursors, setCursors } = usePaging(search);
  const path = pathTo(['incidents'], withParameters(query, { limit: PAGE_INCIDENTS, cursor: cursors.at(-1) }));
  const polled = usePolled<IncidentPage>(path, cursors.length ? undefined : SLOW_MS);
  const { incidents, next } = polled.data ?? {};
  const settled = polled.path === path;
  const filter = (name: string) => ({
    value: query.get(name) ?? '',
    onChange: (value: string) => go(linkTo(['incidents'], withParameters(query, { [name]: value })), { replace: true }),
  });
  const clear = search && <a href={linkTo(['incidents'])}>Clear the filters</a>;

  return (
    <div class="split">
      <div class="card listing">
        <div class="toolbar" role="search">
          <Select
            label="Subsystem"
            choices={choicesOf(
              'All',
              subsystems.map(({ ssid }) => ssid),
            )}
            {...filter('db2_subsystem')}
          />
          {Object.entries(MASKS).map(([name, label], i) => (
            <TextFilter key={name} label={label} main={!i} {...filter(name)} />
          ))}
        </div>
        <ReadState polled={polled} what="the incidents" />
        <div class="scroller">
          {!!incidents?.length && (
            <table aria-label="Incidents" aria-busy={!settled}>
              <thead>
                <tr>
                  {HEADS.map((head) => (
                    <th key={head}>{head}</th>
                  ))}
                </tr>
              </thead>
              <tbody>
                {incidents.map((incident) => {
                  const { id, firstAt, open, plan, authid, jobname, ssid, token, policyIds } = incident;
                  const link = linkTo(['incidents', id]);
                  return (
                    <tr key={id} class="opens" onClick={() => go(link)}>
                      <td>
                        <a href={link}>
                          <time>{dateAndTime(firstAt)}</time>
                        </a>
                      </td>
                      <td>
                        <Outcome incident={incident} /> {open && <Badge tone="info">Open</Badge>}
                      </td>
                      {[plan, authid, jobname, ssid, String(token), policyIds.join(', ')].map((name, i) => (
                        <td key={i}>{named(name)}</td>
                      ))}
                    </tr>
                  );
                })}
              </tbody>
            </table>
          )}
          {incidents?.length === 0 && <Empty title={search ? 'No incident matches' : 'There has been no incident'} />}
        </div>
        <footer>
          <span class="buttons">
            <PageButtons cursors={cursors} setCursors={setCursors} next={next} settled={settled} />
            {clear}
          </span>
          <ReportButton />
        </footer>
      </div>
    </div>
  );
}
