import type { HashRoute } from '../route.js';
import { IncidentDetail } from './detail.js';
import { IncidentList } from './list.js';

export const IncidentsPage = ({ parts: [id], query }: HashRoute) =>
  id === undefined ? <IncidentList query={query} /> : <IncidentDetail key={id} id={id} />;
