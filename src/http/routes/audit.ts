import { Readable } from 'node:stream';
import Type from 'typebox';
import type { Daemon } from '../../daemon/daemon.js';
import { RequestError } from '../../daemon/request-error.js';
import { AUDIT_PARAMETERS, parseAuditQuery } from '../../store/audit/query.js';
import { EXPORT_FORMATS, exportAudit } from '../../store/audit/export.js';
import { verifyAudit } from '../../store/audit/verify.js';
import { listed } from '../../text/format.js';
import { InputError } from '../../text/input-error.js';
import { API, CLOSED, type App } from '../app.js';
import { problems } from '../problem.js';
import { readFromStore } from '../store-read.js';

const FORMATS = ['json', ...EXPORT_FORMATS] as const;
const MEDIA_TYPES = { csv: 'text/csv; charset=utf-8', jsonl: 'application/x-ndjson; charset=utf-8' };

const AuditParameters = Type.Object({
  format: Type.Optional(Type.Enum(FORMATS, { description: 'csv and jsonl stream all the rows that match.' })),
  ...Object.fromEntries(
    AUDIT_PARAMETERS.map(({ name, description }) => [name, Type.Optional(Type.String({ description }))]),
  ),
});

const CountsQuery = Type.Object(
  {
    minutes: Type.Optional(
      Type.Integer({ minimum: 1, maximum: 31 * 24 * 60, default: 60, description: 'How far back.' }),
    ),
    buckets: Type.Optional(Type.Integer({ minimum: 1, maximum: 500, default: 60 })),
  },
  CLOSED,
);

export function auditRoutes(app: App, { gateway: { store } }: Daemon): void {
  const config = { role: 'viewer' } as const;
  const tags = ['Audit'];
  const down = problems({ 503: 'The store is down' });

  app.get(
    `${API}/audit`,
    {
      config,
      // parseAuditQuery checks the parameters, as it does for the command line.
      validatorCompiler: () => (value: unknown) => ({ value }),
      schema: {
        tags,
        summary: 'THREAD_AUDIT, newest first; any column is a filter',
        querystring: AuditParameters,
        response: {
          200: Type.Unknown({ description: 'rows, and next: the cursor of the next page, or null' }),
          ...down,
        },
      },
    },
    async ({ query: { format = 'json', ...parameters } }, reply) => {
      if (!FORMATS.includes(format)) throw new InputError(`format must be ${listed(FORMATS, 'or')}`);
      if (format === 'json') return readFromStore(store.auditPage(parseAuditQuery(parameters)));

      const pieces = exportAudit(store, parseAuditQuery(parameters, { maxLimit: Number.MAX_SAFE_INTEGER }), format);
      // Until the first piece is here, a failure can still be a status; after it, the connection is cut.
      const first = await readFromStore(pieces.next());
      const all = async function* () {
        if (!first.done) yield first.value;
        yield* pieces;
      };
      reply.type(MEDIA_TYPES[format]).header('content-disposition', `attachment; filename="thread_audit.${format}"`);
      return reply.send(Readable.from(all(), { objectMode: false }));
    },
  );

  const response = { 200: Type.Unknown(), ...down };
  const verify = { tags, summary: "Checks each subsystem's hash chain", response };
  app.get(`${API}/audit/verify`, { config, schema: verify }, () => readFromStore(verifyAudit(store)));

  const counts = { tags, summary: 'Recent rows, counted by time, subsystem, policy and action', response };
  app.get(`${API}/audit/counts`, { config, schema: { ...counts, querystring: CountsQuery } }, async ({ query }) => {
    const { minutes = 60, buckets = 60 } = query;
    const bucketMs = Math.ceil((minutes * 60_000) / buckets);
    // On whole buckets, so that a chart's bars stay put from one request to the next.
    const until = (Math.floor(Date.now() / bucketMs) + 1) * bucketMs;
    const span = { since: until - buckets * bucketMs, until, bucketMs };
    return { ...span, counts: await readFromStore(store.auditCounts(span)) };
  });

  const params = Type.Object({ id: Type.Integer({ minimum: 0 }) });
  const one = { tags, summary: 'One row', params, response: { ...response, ...problems({ 404: 'No such row' }) } };
  app.get(`${API}/audit/:id`, { config, schema: one }, async ({ params: { id } }) => {
    const row = await readFromStore(store.auditRow(id));
    if (!row) throw new RequestError('unknown', `there is no audit row ${id}`);
    return row;
  });
}
