import type { ComponentChildren } from 'preact';
import type { Status } from '../../daemon/views/status.js';
import { counted, formatCount, formatSeconds, listed } from '../../text/format.js';
import { Dot, type StatusTone } from '../parts/marks.js';
import { linkTo } from '../route.js';
import { useSession } from '../session.js';
import { dateAndTime, fileName, named, UNKNOWN } from '../format.js';
import { ActionChart } from './chart.js';
import { Latest, Nearest } from './lists.js';
import { Subsystems } from './subsystems.js';

const YOUNG_MS = 20 * 60_000;
const LATE_SECONDS = 60;

function modeOf({ store, paused, mode, subsystems }: Status): [StatusTone, string, string] {
  const watched = subsystems.filter(({ monitored }) => monitored);
  const enforced = watched.filter((it) => it.up && it.mode !== 'WARN').length;
  if (!store.up) return ['bad', 'Not acting', 'The audit store is down'];
  if (paused) return ['held', 'Paused', 'No thread is ended'];
  if (mode === 'WARN') return ['info', 'Warn mode', 'Policies only warn'];
  if (enforced === watched.length) return ['good', 'Cancel mode', 'Policies are enforced'];
  return ['warn', 'Cancel mode', `Enforced on ${enforced} of ${counted(watched.length, 'subsystem')}`];
}

interface FigureProps {
  label: string;
  value: ComponentChildren;
  note: string;
  link?: string;
  tone?: StatusTone | false;
}

const Figure = ({ label, value, note, link, tone }: FigureProps) => (
  <a class="figure" href={link}>
    <span class="muted">{label}</span>
    <strong>
      {tone && <Dot tone={tone} />}
      {value}
    </strong>
    <span class="muted">{note}</span>
  </a>
);

function Figures({ status }: { status: Status }) {
  const { subsystems, queues, rules } = status;
  const sum = (name: 'threads' | 'violatingThreads' | 'pendingTerminations' | 'overdueTerminations') =>
    subsystems.reduce((total, it) => total + (it[name] ?? 0), 0);
  const [tone, mode, meaning] = modeOf(status);
  const [violating, pending, overdue] = [
    sum('violatingThreads'),
    sum('pendingTerminations'),
    sum('overdueTerminations'),
  ];
  const violated = new Set(
    subsystems.flatMap(({ violations = {} }) => Object.keys(violations).filter((id) => violations[id])),
  );
  const waiting = queues.filter(({ length }) => length > 0);
  const oldest = Math.round(Math.max(0, ...waiting.map(({ oldestAge }) => oldestAge)));
  const troubled = linkTo(['threads'], { violating: 'true' });
  return (
    <section class="card figures" aria-label="Summary">
      <Figure label="Mode" value={mode} note={meaning} tone={tone} link={linkTo(['rules'])} />
      <Figure
        label="Threads"
        value={formatCount(sum('threads'))}
        note={`On ${counted(subsystems.length, 'subsystem')}`}
        link={linkTo(['threads'])}
      />
      <Figure
        label="Over a limit"
        value={formatCount(violating)}
        note={`${violated.size || 'None'} of ${counted(rules.limits, 'policy', 'policies')} violated`}
        tone={violating > 0 && 'warn'}
        link={troubled}
      />
      <Figure
        label="Being ended"
        value={formatCount(pending)}
        note={`${overdue ? formatCount(overdue) : 'None'} overdue`}
        tone={pending > 0 && 'bad'}
        link={troubled}
      />
      <Figure
        label="Notices waiting"
        value={status.store.up ? formatCount(waiting.reduce((total, { length }) => total + length, 0)) : UNKNOWN}
        note={
          waiting.length
            ? `For ${listed(waiting.map(({ channel }) => channel))}, up to ${formatSeconds(oldest)}`
            : `On ${counted(queues.length, 'channel')}`
        }
        tone={oldest > LATE_SECONDS && 'warn'}
      />
    </section>
  );
}

export function OverviewPage() {
  const { status } = useSession();
  const { rules, version, startedAt, now, replicas } = status;
  return (
    <div class="page overview">
      <Figures status={status} />
      <ActionChart youngDaemon={Date.parse(now) - Date.parse(startedAt) < YOUNG_MS} />
      <Subsystems />
      <Nearest />
      <Latest />
      <footer>
        <span>threadwarden {version}</span>
        <span>Up since {dateAndTime(startedAt)}</span>
        <span>
          Rules: {named(fileName(rules.file))} <code>{rules.hash.slice(0, 12)}</code>
        </span>
        {replicas.length > 1 && <span>{counted(replicas.length, 'replica')}</span>}
        <a href="docs">API reference</a>
      </footer>
    </div>
  );
}
