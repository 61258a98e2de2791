import { useState } from 'preact/hooks';
import type { Preview } from '../../daemon/rules/reloader.js';
import { asApiError, post, type ApiError } from '../api.js';
import { Cell, useCell } from '../cell.js';
import { Card, Note, ReadState } from '../parts/blocks.js';
import { usePolled } from '../polling.js';
import { linkTo } from '../route.js';
import { useMay } from '../session.js';
import { sentence, timeOfDay } from '../format.js';
import { Report } from './report.js';

/** Outside the page, so that a look at a thread does not lose the edits. */
const draft = new Cell<string | undefined>(undefined);

interface Attempt {
  text: string;
  at: number;
  report: Partial<Preview>;
  error?: ApiError;
}

function Verdict({ attempt: { text, at, report, error }, current }: { attempt: Attempt; current: string }) {
  if (text !== current) return <Note tone="warn">The text has changed since this was tried.</Note>;
  if (error) return <Note tone="bad">{report.diagnostics ? 'The text has errors.' : sentence(error.message)}</Note>;
  return (
    <Note tone="good" icon="check">
      Tried at {timeOfDay(at)}. The rules in force have not changed.
    </Note>
  );
}

/** Tries an edited copy of the rules on the live threads. */
export function RulePreview() {
  const inForce = usePolled<{ text: string }>('/rules');
  const edited = useCell(draft);
  const [attempt, setAttempt] = useState<Attempt>();
  const [busy, setBusy] = useState(false);
  const mayTry = useMay('operator');
  const text = edited ?? inForce.data?.text;

  const send = async (text: string) => {
    setBusy(true);
    const answer = await post<Preview>('/rule-preview', { text }).then(
      (report) => ({ report }),
      (failure: unknown) => ({ report: asApiError(failure).facts, error: asApiError(failure) }),
    );
    setAttempt({ text, at: Date.now(), ...answer });
    setBusy(false);
  };
  return (
    <div class="page rules">
      <header>
        <div class="grow">
          <h2>Try an edit</h2>
          <p class="muted">
            Nothing is saved or put in force. <a href={linkTo(['rules'])}>Back to the rules</a>
          </p>
        </div>
        <button type="button" disabled={edited === undefined} onClick={() => draft.set(undefined)}>
          Discard the edits
        </button>
        {mayTry ? (
          <button
            type="button"
            class="primary"
            disabled={busy || text === undefined}
            onClick={() => void send(text ?? '')}
          >
            Try on the live threads
          </button>
        ) : (
          <span class="muted">Trying rules needs the operator role.</span>
        )}
      </header>
      <Card title="A copy of the rules">
        <ReadState polled={inForce} what="the rules" />
        {text !== undefined && (
          <textarea
            aria-label="Rules to try"
            spellcheck={false}
            wrap="off"
            value={text}
            onInput={({ currentTarget }) => draft.set(currentTarget.value)}
          />
        )}
      </Card>
      <Card title="Whom they would hit">
        <div class="scroller body">
          {attempt ? (
            <Verdict attempt={attempt} current={text ?? ''} />
          ) : (
            <p class="muted">Edit the copy, and try it.</p>
          )}
          {attempt && <Report report={attempt.report} />}
        </div>
      </Card>
    </div>
  );
}
