import type { AuditReport } from './audit-report.js';
import { htmlOf } from './html.js';
import { auditDocument } from './sections.js';
import { textOf } from './text.js';

export const REPORT_FORMATS = {
  text: { mediaType: 'text/plain', write: (report: AuditReport) => textOf(auditDocument(report)) },
  html: { mediaType: 'text/html', write: (report: AuditReport) => htmlOf(auditDocument(report)) },
  json: { mediaType: 'application/json', write: (report: AuditReport) => JSON.stringify(report) },
};

export type ReportFormat = keyof typeof REPORT_FORMATS;
