import Type from 'typebox';
import type { Daemon } from '../../daemon/interface.js';
import { RequestError } from '../../daemon/request-error.js';
import { AUDIT_PARAMETERS } from '../../store/audit/query.js';
import { INCIDENT_FILTERS, parseIncidentQuery } from '../../store/incidents/reader.js';
import { API, type App } from '../app.js';
import { problems } from '../problem.js';
import { readFromStore } from '../store-read.js';

const PARAMETERS = [
  ...Object.entries(INCIDENT_FILTERS).map(([name, column]) => ({ name, description: `Short for ${column}.` })),
  ...AUDIT_PARAMETERS.filter(({ name }) => name !== 'view'),
];

const IncidentParameters = Type.Object(
  Object.fromEntries(PARAMETERS.map(({ name, description }) => [name, Type.Optional(Type.String({ description }))])),
);

export function incidentRoutes(app: App, { gateway: { store } }: Daemon): void {
  const config = { role: 'viewer' } as const;
  const tags = ['Audit'];
  const down = problems({ 503: 'The store is down' });

  app.get(
    `${API}/incidents`,
    {
      config,
      // parseIncidentQuery checks the parameters.
      validatorCompiler: () => (value: unknown) => ({ value }),
      schema: {
        tags,
        summary: 'The incidents that have an audit row which passes the filters, newest first',
        querystring: IncidentParameters,
        response: {
          200: Type.Unknown({ description: 'incidents, and next: the cursor of the next page, or null' }),
          ...down,
        },
      },
    },
    ({ query }) => readFromStore(store.incidentPage(parseIncidentQuery(query))),
  );

  const schema = {
    tags,
    summary: 'One incident, with its rows, steps, samples and statement',
    params: Type.Object({ id: Type.Integer({ minimum: 0 }) }),
    response: { 200: Type.Unknown(), ...problems({ 404: 'No such incident' }), ...down },
  };
  app.get(`${API}/incidents/:id`, { config, schema }, async ({ params: { id } }) => {
    const incident = await readFromStore(store.incident(id));
    if (!incident) throw new RequestError('unknown', `there is no incident ${id}`);
    return incident;
  });
}
