import { useEffect, useErrorBoundary } from 'preact/hooks';
import { messageOf } from '../../text/input-error.js';
import { signOut, type ApiError } from '../api.js';
import { AuditPage } from '../audit/page.js';
import { useCell } from '../cell.js';
import { IncidentsPage } from '../incidents/page.js';
import { useKeys } from '../keyboard.js';
import { LocksPage } from '../locks/page.js';
import { OverviewPage } from '../overview/page.js';
import { Empty, Facts, Note } from '../parts/blocks.js';
import { CloseFooter, Dialog, openDialog, Overlays } from '../parts/dialog.js';
import { IconButton } from '../parts/icon.js';
import { Badge, Dot } from '../parts/marks.js';
import { PauseButton } from '../parts/holds.js';
import { go, linkTo, route, type HashRoute } from '../route.js';
import { RulesPage } from '../rules/page.js';
import { useSession } from '../session.js';
import { ThreadsPage } from '../threads/page.js';
import { named, timeOfDay, ZONE } from '../format.js';
import { Banners } from './banners.js';
import { switchTheme } from './theme.js';

const PAGES = [
  { page: '', title: 'Overview', View: OverviewPage },
  { page: 'threads', title: 'Threads', View: ThreadsPage },
  { page: 'audit', title: 'Audit', View: AuditPage },
  { page: 'rules', title: 'Rules', View: RulesPage },
  { page: 'incidents', title: 'Incidents', View: IncidentsPage },
  { page: 'locks', title: 'Locks', View: LocksPage },
];

const KEYS = {
  '1 2 3 4 5 6': 'Go to a page',
  '/': 'Go to the search field',
  '↓ ↑ j k': 'Move through a list',
  'PgDn PgUp End Home': 'Move further',
  Enter: 'Open the row',
  Esc: 'Close the detail or the dialog',
  '?': 'Show these keys',
};

export const Brand = () => (
  <span class="brand">
    <img src="assets/icon.svg" alt="" width={22} height={22} />
    <span>threadwarden</span>
  </span>
);

const showKeys = () =>
  openDialog(
    <Dialog title="Keyboard">
      <Facts
        facts={Object.entries(KEYS).map(([keys, use]) => [
          use,
          keys.split(' ').map((key) => <kbd key={key}>{key}</kbd>),
        ])}
      />
      <CloseFooter />
    </Dialog>,
  );

function Page({ route }: { route: HashRoute }) {
  const [error] = useErrorBoundary(console.error) as [unknown, unknown];
  const { View } = PAGES.find(({ page }) => page === route.page) ?? {};
  if (error) return <Note tone="bad">This page has failed: {messageOf(error)}. Reload it to try again.</Note>;
  if (View) return <View {...route} />;
  return (
    <Empty title="There is no such page">
      <a href="#/">Go to the overview</a>
    </Empty>
  );
}

export function Frame({ heardAt, error }: { heardAt: number; error?: ApiError }) {
  const { caller, status } = useSession();
  const current = useCell(route);
  const title = PAGES.find(({ page }) => page === current.page)?.title ?? 'Not found';
  const troubled = !status.store.up || status.subsystems.some(({ up, monitored }) => monitored && !up);
  useEffect(() => {
    document.title = `${title} · threadwarden`;
  }, [title]);
  useKeys({ ...Object.fromEntries(PAGES.map(({ page }, i) => [i + 1, () => go(linkTo([page]))])), '?': showKeys });

  return (
    <div class={`frame${error ? ' stale' : ''}`}>
      <header class="top">
        <Brand />
        <nav aria-label="Pages">
          {PAGES.map(({ page, title }) => (
            <a key={page} href={linkTo([page])} aria-current={page === current.page ? 'page' : undefined}>
              {title}
            </a>
          ))}
        </nav>
        <span class="pulse marked" title="When the daemon last answered">
          <Dot tone={error ? 'bad' : troubled ? 'warn' : 'good'} />
          {error ? 'Stale' : 'Live'}
          <time class="muted">
            {timeOfDay(heardAt)} {ZONE}
          </time>
        </span>
        {status.paused ? <Badge tone="held">Paused</Badge> : <PauseButton />}
        <span class="utilities">
          <IconButton name="keys" label="Keyboard" onClick={showKeys} />
          <IconButton name="theme" label="Switch between light and dark" onClick={switchTheme} />
        </span>
        {caller.role !== 'local' && (
          <span class="caller">
            <span>
              {named(caller.name)} <span class="muted">{caller.role}</span>
            </span>
            <button type="button" class="small" onClick={() => signOut()}>
              Sign out
            </button>
          </span>
        )}
      </header>
      <Banners heardAt={heardAt} error={error} />
      <main>
        <h1 class="visually-hidden">{title}</h1>
        <Page key={current.page} route={current} />
      </main>
      <Overlays />
    </div>
  );
}
