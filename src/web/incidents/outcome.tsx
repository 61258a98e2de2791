import type { IncidentSummary } from '../../store/incidents/incident.js';
import { stepInWords } from '../curve/chart.js';
import { Badge, toneOfRow } from '../parts/marks.js';

/** The harshest step, and how it stands. */
export const Outcome = ({ incident }: { incident: IncidentSummary }) => (
  <Badge tone={toneOfRow(incident.action, incident.status)}>{stepInWords(incident)}</Badge>
);
