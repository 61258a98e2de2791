import { useEffect, useState } from 'preact/hooks';
import type { Refreshed, RefreshRequest } from '../../daemon/rules/reloader.js';
import { asApiError, post, type ApiError } from '../api.js';
import { Note } from '../parts/blocks.js';
import { announce, closeDialog, Dialog, Failure } from '../parts/dialog.js';
import { fileName, sentence } from '../format.js';
import { Report } from './report.js';

interface RefreshAttempt {
  member?: string;
  report: Partial<Refreshed>;
  error?: ApiError;
  dryRun?: boolean;
}

function Verdict({ attempt: { error, report, dryRun } }: { attempt: RefreshAttempt }) {
  if (!error) {
    return (
      <Note tone="good" icon="check">
        {fileName(report.file ?? '')} compiles. Nothing has changed yet.
      </Note>
    );
  }
  if (report.blastRadius)
    return <Note tone="bad">These rules would put more threads at risk than CANCEL_LIMIT allows.</Note>;
  if (report.diagnostics) return <Note tone="bad">The file has errors, so the rules in force stay.</Note>;
  return dryRun ? <Note tone="bad">{sentence(error.message)}</Note> : <Failure error={error} />;
}

/** Refreshes the rules after a dry run. It sends the dry run's hash, so that a file changed since is refused. */
export function RefreshDialog({ memberInForce = '' }: { memberInForce?: string }) {
  const [typed, setTyped] = useState(memberInForce);
  const [attempt, setAttempt] = useState<RefreshAttempt>();
  const [busy, setBusy] = useState(false);
  const [meant, setMeant] = useState(false);
  const member = typed.trim() || undefined;

  const send = async (request: Omit<RefreshRequest, 'by' | 'member'>) => {
    setBusy(true);
    try {
      const report = await post<Refreshed>('/rule-refresh', { member, ...request });
      setAttempt({ member, report });
      if (!report.applied) return;
      announce(`the rules of ${fileName(report.file)} are in force`);
      closeDialog();
    } catch (failure) {
      const error = asApiError(failure);
      setAttempt({ member, report: error.facts, error, dryRun: request.dryRun });
    } finally {
      setBusy(false);
      setMeant(false);
    }
  };
  const check = () => void send({ dryRun: true });
  useEffect(check, []);

  const shown = attempt?.member === member ? attempt : undefined;
  const hash = shown?.report.hash;
  const tooWide = !!shown?.error && !!shown.report.blastRadius;
  const onSubmit = (event: Event) => {
    event.preventDefault();
    if (!busy) check();
  };
  return (
    <Dialog title="Refresh the rules" wide busy={busy}>
      <form class="inline" onSubmit={onSubmit}>
        <label class="field grow">
          <span>Member: another file in the policy’s folder</span>
          <input
            value={typed}
            placeholder="The configured file"
            onInput={({ currentTarget }) => setTyped(currentTarget.value)}
          />
        </label>
        <button disabled={busy}>Check again</button>
      </form>
      {shown ? (
        <Verdict attempt={shown} />
      ) : (
        <p class="muted">{busy ? 'Trying the rules…' : 'Check this file first.'}</p>
      )}
      {shown && <Report report={shown.report} />}
      <footer>
        {tooWide && (
          <label class="check grow">
            <input type="checkbox" checked={meant} onChange={() => setMeant(!meant)} />I have read the list, and this is
            meant
          </label>
        )}
        <button type="button" disabled={busy} onClick={closeDialog}>
          Go back
        </button>
        <button
          type="button"
          class={tooWide ? 'danger' : 'primary'}
          disabled={busy || hash === undefined || (tooWide && !meant)}
          onClick={() => void send({ hash, force: tooWide })}
        >
          {tooWide ? 'Force the refresh' : 'Put in force'}
        </button>
      </footer>
    </Dialog>
  );
}
