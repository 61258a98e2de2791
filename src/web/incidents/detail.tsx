import { LOGFULL, MANUAL } from '../../policy/ruleset.js';
import { kindOf } from '../../report/step-kinds.js';
import type { Incident, IncidentStep } from '../../store/incidents/incident.js';
import { counted } from '../../text/format.js';
import { TimelineList } from '../audit/timeline.js';
import { Curves } from '../curve/chart.js';
import { curvesOf, type Compared } from '../curve/series.js';
import { Card, Empty, ReadState } from '../parts/blocks.js';
import { Badge } from '../parts/marks.js';
import { Statement } from '../parts/statement.js';
import { SLOW_MS, usePolled } from '../polling.js';
import { linkTo, pathTo } from '../route.js';
import { dateAndTime, moment, named, namesOf, ZONE } from '../format.js';
import { Outcome } from './outcome.js';
import { RuleThen } from './rule.js';
import { Waits } from './waits.js';

/** The threshold behind the harshest step first. A row that confirms a step repeats its value, and so is left out. */
function thresholdsOf({ steps, action: harshest }: Incident): Compared[] {
  const thresholds = new Map<string, Compared & { harshest?: true }>();
  const isDecided = (step: IncidentStep) => (kindOf(step) ?? 'trouble') !== 'trouble';
  for (const { at, action, policyId, reason, limit, observed } of steps.filter(isDecided)) {
    if (policyId === null || reason === null || limit === null || observed === null) continue;
    const key = [policyId, reason, limit].join(' ');
    const threshold = thresholds.get(key) ?? { policyId, reason, limit, observed: [] };
    thresholds.set(key, threshold);
    const point = { at: Date.parse(at), value: observed };
    if (threshold.observed.at(-1)?.at !== point.at) threshold.observed.push(point);
    if (action === harshest) threshold.harshest = true;
  }
  return [...thresholds.values()].sort((a, b) => Number(!a.harshest) - Number(!b.harshest));
}

function Rules({ rows }: Pick<Incident, 'rows'>) {
  const lastRows = new Map(rows.map((row) => [row.policy_id, row]));
  return Array.from(lastRows, ([policyId, { ruleset_hash: hash, action_acee_id: by, policy_reason: reason }]) => {
    if (policyId === MANUAL)
      return (
        <p key={policyId}>
          By hand, by {named(by)}: {named(reason)}
        </p>
      );
    if (policyId === LOGFULL || policyId === null || hash === null)
      return (
        <p key={policyId}>
          {named(policyId)}: {named(reason)}
        </p>
      );
    return <RuleThen key={policyId} {...{ policyId, hash }} />;
  });
}

function Story({ incident }: { incident: Incident }) {
  const { id, ssid, token, firstAt, endedAt, open, rows, rowCount, steps, samples, statement } = incident;
  return (
    <>
      <header>
        <a href={linkTo(['incidents'])}>All incidents</a>
        <h2>
          Incident {id}: {namesOf(incident)}
        </h2>
        <p class="buttons">
          <Outcome incident={incident} />
          {open && <Badge tone="info">Open</Badge>}
          <span class="muted">
            Thread {token} on {named(ssid)}. First step at {dateAndTime(firstAt)} {ZONE}.
            {endedAt !== null && ` Gone by ${moment(endedAt)}.`}
          </span>
        </p>
      </header>
      <Card title="How it grew" kind="whole">
        <div class="body">
          <Curves curves={curvesOf(thresholdsOf(incident), samples)} steps={steps} />
        </div>
      </Card>
      <Card title="The statement" tools={statement !== null && <span class="muted">Values are masked</span>}>
        <div class="body">
          {statement === null ? <p class="muted">No statement was recorded.</p> : <Statement text={statement} />}
        </div>
      </Card>
      <Card title="The rule">
        <div class="body">
          <Rules rows={rows} />
        </div>
      </Card>
      <Card title="What was done">
        <div class="body">
          {rowCount > rows.length && (
            <p class="muted">{counted(rowCount - rows.length, 'row')} in the middle left out.</p>
          )}
          <TimelineList rows={rows} />
        </div>
      </Card>
      <Card title="Who waited">
        <div class="body">
          <Waits steps={steps} />
        </div>
      </Card>
    </>
  );
}

export function IncidentDetail({ id }: { id: string }) {
  const polled = usePolled<Incident>(pathTo(['incidents', id]), SLOW_MS);
  if (polled.error?.status === 404 || polled.error?.status === 400) {
    return (
      <Empty title={`There is no incident ${named(id)}`}>
        Retention may have removed it. <a href={linkTo(['incidents'])}>List the incidents</a>
      </Empty>
    );
  }
  return (
    <div class="page narrow incident">
      <ReadState polled={polled} what="the incident" />
      {polled.data && <Story incident={polled.data} />}
    </div>
  );
}
