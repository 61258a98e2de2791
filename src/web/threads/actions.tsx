import { post } from '../api.js';
import { Facts, Note } from '../parts/blocks.js';
import { Confirm, openDialog } from '../parts/dialog.js';
import { impose, LiftButton, SNOOZE_SPANS } from '../parts/holds.js';
import { pathTo } from '../route.js';
import { useMay, useSession } from '../session.js';
import { amount, moment, named } from '../format.js';
import { useThreadDetails, type ThreadDetails } from './use-thread-details.js';

const THREAD_ACTIONS = {
  cancel: {
    verb: 'Cancel',
    effect: 'The thread is ended by the least force that fits it, and its uncommitted work is rolled back.',
  },
  force: {
    verb: 'Force',
    effect:
      'This is harsher than a cancel, and can end the job that owns the thread. Use it when a cancel has no effect.',
  },
  snooze: { verb: 'Snooze', effect: 'No policy takes a step against this thread until the snooze ends.' },
};

const GONE = {
  ended: 'This thread has ended, so there is nothing left to do.',
  reused: 'This thread has ended, and its token is now another thread’s. Nothing will be sent.',
};

/** It shows, and acts on, the thread as it was when the dialog opened. The daemon checks the key once more. */
function ThreadDialog({ action, target }: { action: keyof typeof THREAD_ACTIONS; target: ThreadDetails }) {
  const { ssid, key, thread, exempt, termination } = target;
  const { token } = thread;
  const { verb, effect } = THREAD_ACTIONS[action];
  const { gone } = useThreadDetails(ssid, token, key);
  const ends = action !== 'snooze';
  return (
    <Confirm
      title={`${verb} thread ${token} on ${ssid}?`}
      verb={`${verb} thread ${token}`}
      irreversible={ends}
      needsReason={!ends}
      spans={ends ? undefined : SNOOZE_SPANS}
      disabledReason={gone && GONE[gone]}
      act={(answers) =>
        ends
          ? post(pathTo(['threads', ssid, token, 'actions']), { key, action, ...answers })
          : impose({ kind: 'thread', ssid, token, key }, answers)
      }
    >
      <p>{effect}</p>
      <div class="target">
        <Facts
          facts={[
            ['Plan', named(thread.plan)],
            ['Authid', named(thread.authid)],
            ['Job', named(thread.jobname)],
            ['Correlation', named(thread.correlation)],
            ['Type', named(thread.connectionType)],
            ['Uniqueness', named(thread.uniqueness)],
            ['Elapsed', amount(thread.elapsed, 'seconds')],
            ['CPU', amount(thread.cpu, 'seconds')],
          ]}
        />
      </div>
      {action === 'cancel' && termination?.action === 'CANCEL' && (
        <Note tone="info">
          A cancel is pending since {moment(termination.at)}. It is sent again only if it is overdue.
        </Note>
      )}
      {ends && exempt !== undefined && <Note tone="warn">No policy would touch this thread: {exempt}.</Note>}
    </Confirm>
  );
}

export function ThreadActions({ details }: { details: ThreadDetails }) {
  const { paused, snoozes } = useSession().status;
  if (!useMay('operator')) return <p class="muted">Cancelling, forcing and snoozing need the operator role.</p>;
  if (details.thread.protected) return <p class="muted">This thread is protected: nothing can be done to it.</p>;
  const snooze = snoozes.find((it) => it.kind === 'thread' && it.ssid === details.ssid && it.key === details.key);
  const button = (action: keyof typeof THREAD_ACTIONS) => (
    <button
      type="button"
      class={action === 'snooze' ? '' : 'wary'}
      disabled={action !== 'snooze' && !!paused}
      onClick={() => openDialog(<ThreadDialog action={action} target={details} />)}
    >
      {THREAD_ACTIONS[action].verb}
      {action === 'cancel' && details.termination?.action === 'CANCEL' && ' again'}…
    </button>
  );
  return (
    <div class="buttons">
      {button('cancel')}
      {button('force')}
      {snooze ? <LiftButton snooze={snooze} /> : button('snooze')}
      {paused && <span class="muted">Terminating actions are paused.</span>}
    </div>
  );
}
