import Type from 'typebox';
import type { Daemon } from '../../daemon/interface.js';
import { auditReport, parsePeriod } from '../../report/audit-report.js';
import { REPORT_FORMATS } from '../../report/formats.js';
import { API, CLOSED, type App } from '../app.js';
import { problems } from '../problem.js';
import { readFromStore } from '../store-read.js';

const ReportQuery = Type.Object(
  {
    since: Type.Optional(Type.String({ description: 'As for the audit trail. Default: 30 days before the end.' })),
    until: Type.Optional(Type.String({ description: 'As for the audit trail.' })),
    format: Type.Optional(Type.Enum(['json', 'html', 'text'], { default: 'json' })),
  },
  CLOSED,
);

export function reportRoute(app: App, { gateway: { store } }: Daemon): void {
  const schema = {
    tags: ['Audit'],
    summary: 'Actions over time, repeat offenders, rules that never fired or only warned, and what was held',
    querystring: ReportQuery,
    response: { 200: Type.Unknown(), ...problems({ 503: 'The store is down' }) },
  };
  app.get(`${API}/report`, { config: { role: 'viewer' }, schema }, async ({ query }, reply) => {
    const { format = 'json', ...period } = query;
    const report = await readFromStore(auditReport(store, parsePeriod(period)));
    const { mediaType, write } = REPORT_FORMATS[format];
    // The console's content security policy would strip the page of its styles.
    if (format === 'html') reply.header('content-disposition', 'attachment; filename="threadwarden-report.html"');
    return reply.type(`${mediaType}; charset=utf-8`).send(write(report));
  });
}
