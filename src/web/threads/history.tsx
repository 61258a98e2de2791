import type { Incident } from '../../store/incidents/incident.js';
import { get } from '../api.js';
import { Curves } from '../curve/chart.js';
import { curvesOf, reasonOf, type Compared } from '../curve/series.js';
import { Part } from '../parts/blocks.js';
import { LIVE_MS, usePolled } from '../polling.js';
import { linkTo, pathTo } from '../route.js';
import type { ThreadDetails } from './use-thread-details.js';

/** The violated ones first, then the nearest to their limits. */
function thresholdsOf({ policies, samples = [], at }: ThreadDetails): Compared[] {
  const now = Date.parse(samples.at(-1)?.at ?? at);
  return policies
    .flatMap(({ policyId, readings }) =>
      readings.flatMap(({ operand, limit, observed, minimum, violated }) => {
        if (observed === undefined) return [];
        const nearness = violated ? 1 : minimum ? 0 : observed / limit || 0;
        return { policyId, reason: reasonOf(operand), limit, observed: [{ at: now, value: observed }], nearness };
      }),
    )
    .sort((a, b) => b.nearness - a.nearness);
}

/** A live thread's curve: its last wakeups and, if it has an incident, the earlier samples and the steps of that. */
export function History({ details }: { details: ThreadDetails }) {
  const { incidentId = null, samples: recent = [] } = details;
  const path = incidentId === null ? '' : pathTo(['incidents', incidentId]);
  const polled = usePolled(path, LIVE_MS, async (_, signal) => (path ? get<Incident>(path, signal) : undefined));
  const { samples = [], steps = [] } = (polled.path === path ? polled.data : undefined) ?? {};
  const earlier = samples.filter(({ at }) => !recent[0] || at < recent[0].at);
  const curves = curvesOf(thresholdsOf(details), [...earlier, ...recent]);
  if (!curves.length && incidentId === null) return null;
  return (
    <Part title="History">
      <Curves curves={curves} steps={steps} />
      {incidentId !== null && <a href={linkTo(['incidents', incidentId])}>Open incident {incidentId}</a>}
    </Part>
  );
}
