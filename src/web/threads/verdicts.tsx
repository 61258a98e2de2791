import type { Reading, Verdict } from '../../engine/index.js';
import type { ViewedRow } from '../../store/audit/columns.js';
import { counted, formatAmount } from '../../text/format.js';
import { ACTIONS, isHarsher, type Action } from '../../thread/actions.js';
import { Icon } from '../parts/icon.js';
import { actionOf, Badge, Meter, toneOf, type StatusTone } from '../parts/marks.js';
import { linkTo } from '../route.js';
import { amount, sentence } from '../format.js';
import { Due } from './columns.js';
import type { ThreadDetails } from './use-thread-details.js';

/** In the order shown. */
const VERDICTS: Record<Verdict['verdict'], [string, StatusTone]> = {
  violated: ['Violated', 'bad'],
  within: ['Within limits', 'good'],
  spared: ['Spared', 'held'],
  closed: ['Outside its hours', 'plain'],
  missed: ['Not selected', 'plain'],
};

function ReadingLine({ reading }: { reading: Reading }) {
  const { operand, label, unit, limit, minimum, observed, violated, unknown = '' } = reading;
  const [part = 0, whole = 0] = minimum ? [limit, observed] : [observed, limit];
  return (
    <div class="reading">
      <span>
        <code>{operand}</code> <span class="muted">{label}</span>
      </span>
      <span class="value">
        <strong>{amount(observed, unit)}</strong>{' '}
        <span class="muted">
          {minimum ? 'needs at least' : 'of'} {formatAmount(limit, unit)}
        </span>
      </span>
      {observed === undefined ? (
        <span class="muted why">Unknown: {unknown}.</span>
      ) : (
        <Meter ratio={part ? part / whole : 0} over={violated} />
      )}
    </div>
  );
}

interface VerdictsProps {
  details: ThreadDetails;
  /** The thread has gone, so nothing comes next. */
  last: boolean;
  /** Its audit rows, which say what steps have been taken. */
  rows: ViewedRow[];
}

function Ladder({ verdict, details: { ssid }, last, rows }: VerdictsProps & { verdict: Verdict }) {
  const { policyId, ladder, warnings } = verdict;
  const next = last ? undefined : verdict.next;
  const taken = rows
    .filter((row) => row.policy_id === policyId && row.action_status === 'Pending')
    .flatMap((row) => actionOf(row.action_taken) ?? []);
  const isDone = (action: Action) =>
    action === 'WARN' ? warnings.given >= warnings.of : action !== next?.action && taken.includes(action);
  // AUTO_FORCE can take a step that the policy does not name.
  const steps = [...new Set([...ladder, ...taken, ...(next ? [next.action] : [])])];
  steps.sort((a, b) => (isHarsher(a, b) ? 1 : -1));
  return (
    <>
      <ol class="ladder" aria-label={`Ladder of ${policyId}`}>
        {steps.map((action) => {
          const isNext = action === next?.action;
          const begun = action === 'WARN' && warnings.given > 0;
          const state = begun || isDone(action) ? 'done' : isNext ? 'next' : '';
          return (
            <li key={action} class={`${state} ${isNext && next.held !== undefined ? 'held' : toneOf(action)}`}>
              {isDone(action) && <Icon name="check" />}
              {ACTIONS[action].taken}
              {action === 'WARN' && ` ${warnings.given} of ${warnings.of}`}
            </li>
          );
        })}
      </ol>
      {next && (
        <p>
          {next.held === undefined ? (
            <>
              <strong>
                Next: {ACTIONS[next.action].taken} <Due ssid={ssid} next={next} />
              </strong>
              , if it goes on like this.
            </>
          ) : (
            <>
              <strong>{ACTIONS[next.action].taken} is held:</strong> {next.held}.
            </>
          )}
        </p>
      )}
    </>
  );
}

const PolicyLink = ({ policyId }: Verdict) => (
  <a class="strong" href={linkTo(['rules'], { policy: policyId })}>
    {policyId}
  </a>
);

/** What the readings do not already show: SUSTAIN, LOGIC(AND), an exit. */
const remarksOf = ({ why, readings }: Verdict) =>
  why.split('; ').filter((remark) => !readings.some(({ operand }) => remark.startsWith(operand)));

const MAX_MISSED = 200;

export function Verdicts({ details, last, rows }: VerdictsProps) {
  const { policies } = details;
  const order = Object.keys(VERDICTS);
  const missed = policies.filter(({ verdict }) => verdict === 'missed');
  const selecting = policies
    .filter(({ verdict }) => verdict !== 'missed')
    .sort((a, b) => order.indexOf(a.verdict) - order.indexOf(b.verdict));
  return (
    <>
      {!selecting.length && <p class="muted">No policy selects this thread.</p>}
      {selecting.map((verdict) => {
        const unmeasured =
          verdict.verdict === 'within' && verdict.readings.every(({ observed }) => observed === undefined);
        const [words, tone] = unmeasured ? (['Not measured', 'plain'] as const) : VERDICTS[verdict.verdict];
        const remarks = remarksOf(verdict).join('; ');
        const onLadder = verdict.verdict === 'violated' || verdict.warnings.given > 0 || verdict.next !== undefined;
        return (
          <article key={verdict.policyId} class="verdict" aria-label={verdict.policyId}>
            <header>
              <PolicyLink {...verdict} />
              <Badge tone={tone}>{words}</Badge>
            </header>
            {verdict.readings.map((reading, i) => (
              <ReadingLine key={i} reading={reading} />
            ))}
            {remarks && <p class="muted">{sentence(remarks)}</p>}
            {onLadder && <Ladder {...{ verdict, details, last, rows }} />}
          </article>
        );
      })}
      {missed.length > 0 && (
        <details class="missed">
          <summary>{counted(missed.length, 'policy does', 'policies do')} not select it</summary>
          {missed.slice(0, MAX_MISSED).map((verdict) => (
            <p key={verdict.policyId}>
              <PolicyLink {...verdict} /> <span class="muted">{sentence(verdict.why)}</span>
            </p>
          ))}
          {missed.length > MAX_MISSED && <p class="muted">These are the first {MAX_MISSED}.</p>}
        </details>
      )}
    </>
  );
}
