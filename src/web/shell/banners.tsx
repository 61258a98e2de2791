import type { ComponentChildren } from 'preact';
import { counted, listed, printable } from '../../text/format.js';
import type { ApiError } from '../api.js';
import { Note } from '../parts/blocks.js';
import { Relative } from '../parts/marks.js';
import { LiftButton, subjectOf, termsOf } from '../parts/holds.js';
import { useSession } from '../session.js';
import { moment, named, sentence } from '../format.js';

/** Shows one item in full, and folds several under a summary so that they cannot push the page out of sight. */
function Several({ summary, items }: { summary: string; items: ComponentChildren[] }) {
  if (items.length === 1) return <div class="item">{items[0]}</div>;
  return (
    <details>
      <summary>{summary}</summary>
      {items.map((item, i) => (
        <div class="item" key={i}>
          {item}
        </div>
      ))}
    </details>
  );
}

/** Shows whatever keeps the daemon from enforcing its rules, on every page, the most serious first. */
export function Banners({ heardAt, error }: { heardAt: number; error?: ApiError }) {
  const { status, skewMs } = useSession();
  const { store, subsystems, paused, snoozes, warnings, lastRefresh } = status;
  const down = subsystems.filter(({ up, monitored }) => monitored && !up);
  const inWarnMode = subsystems.filter(({ warnModeBecause }) => warnModeBecause !== undefined);
  const names = (some: typeof subsystems) => listed(some.map(({ ssid }) => ssid));
  return (
    <section class="banners" aria-label="Conditions">
      {error && (
        <Note tone="bad">
          <strong>This page is out of date.</strong> {sentence(error.message)} What you see is from {moment(heardAt)},{' '}
          <span aria-hidden="true">
            <Relative at={heardAt + skewMs} />.
          </span>{' '}
          Trying again.
        </Note>
      )}
      {!store.up && (
        <Note tone="bad">
          <strong>The audit store is down, so no action is sent.</strong> {sentence(store.fault ?? 'no reason given')}
        </Note>
      )}
      {down.length > 0 && (
        <Note tone="bad">
          <Several
            summary={`${names(down)} are not being watched`}
            items={down.map(({ ssid, fault = 'there has been no snapshot yet', lastPollAt }) => (
              <span key={ssid}>
                <strong>{ssid} is not being watched.</strong> {sentence(fault)}
                {lastPollAt && ` Its threads are shown as of ${moment(lastPollAt)}.`}
              </span>
            ))}
          />
        </Note>
      )}
      {paused && (
        <Note tone="held" icon="pause" action={<LiftButton snooze={paused} />}>
          <strong>All terminating actions are paused</strong> {termsOf(paused)}
        </Note>
      )}
      {status.mode === 'WARN' && (
        <Note tone="info" icon="eye">
          <strong>Warn mode.</strong> Policies only warn, and the audit trail says what they would have done.
        </Note>
      )}
      {status.mode !== 'WARN' && inWarnMode.length > 0 && (
        <Note tone="warn" icon="eye">
          <Several
            summary={`${names(inWarnMode)} run in warn mode`}
            items={inWarnMode.map(({ ssid, warnModeBecause = '' }) => (
              <span key={ssid}>
                <strong>{ssid} runs in warn mode.</strong> {sentence(warnModeBecause)}
              </span>
            ))}
          />
        </Note>
      )}
      {snoozes.length > 0 && (
        <Note tone="held" icon="clock">
          <Several
            summary={`${counted(snoozes.length, 'snooze')} in force`}
            items={snoozes.map((snooze) => (
              <>
                <span>
                  <strong>Snoozed: {subjectOf(snooze)}</strong>, {termsOf(snooze)}
                </span>
                <LiftButton snooze={snooze} />
              </>
            ))}
          />
        </Note>
      )}
      {lastRefresh?.ok === false && (
        <Note tone="warn">
          <strong>The last refresh was refused, so the old rules stay in force.</strong> Asked by{' '}
          {named(lastRefresh.by)} at {moment(lastRefresh.at)}: {printable(lastRefresh.detail)}
        </Note>
      )}
      {warnings.length > 0 && (
        <Note tone="warn">
          <Several summary={counted(warnings.length, 'warning')} items={warnings.map(printable)} />
        </Note>
      )}
    </section>
  );
}
