import type { AuditReport } from '../report/audit-report.js';
import { parseAuditQuery, type AuditPage } from '../store/audit/query.js';
import type { ExportFormat } from '../store/audit/export.js';
import type { Verification } from '../store/audit/verify.js';
import { InputError, messageOf } from '../text/input-error.js';
import { callDaemon, type ClientFlags } from './client.js';

export type AuditSearch = Record<string, string[]>;

export type AuditReaderFlags = { store?: string; config?: string } & ClientFlags;

/** The audit trail, whether a daemon serves it or it is read from a store. */
export interface AuditReader {
  page(parameters: AuditSearch): Promise<AuditPage>;
  export(parameters: AuditSearch, format: ExportFormat): AsyncIterable<string | Uint8Array>;
  verify(): Promise<Verification>;
  report(period: { since?: string; until?: string }): Promise<AuditReport>;
  close(): Promise<void>;
}

function daemonReader(flags: AuditReaderFlags): AuditReader {
  const get = (path: string, parameters: AuditSearch = {}) => {
    const pairs = Object.entries(parameters).flatMap(([name, values]) =>
      values.map((it): [string, string] => [name, it]),
    );
    return callDaemon(flags, 'GET', pairs.length ? `${path}?${new URLSearchParams(pairs).toString()}` : path);
  };
  return {
    page: async (parameters) => (await (await get('/api/v1/audit', parameters)).json()) as AuditPage,
    async *export(parameters, format) {
      const { body } = await get('/api/v1/audit', { ...parameters, format: [format] });
      if (body) yield* body as AsyncIterable<Uint8Array>;
    },
    verify: async () => (await (await get('/api/v1/audit/verify')).json()) as Verification,
    async report({ since, until }) {
      const period = { since: since ? [since] : [], until: until ? [until] : [] };
      return (await (await get('/api/v1/report', period)).json()) as AuditReport;
    },
    close: () => Promise.resolve(),
  };
}

async function storeReader(location: string): Promise<AuditReader> {
  const { openStore } = await import('../store/open.js');
  const { exportAudit } = await import('../store/audit/export.js');
  const { verifyAudit } = await import('../store/audit/verify.js');
  const store = await openStore(location, { readOnly: true });
  return {
    page: (parameters) => store.auditPage(parseAuditQuery(parameters)),
    export: (parameters, format) =>
      exportAudit(store, parseAuditQuery(parameters, { maxLimit: Number.MAX_SAFE_INTEGER }), format),
    verify: () => verifyAudit(store),
    async report(period) {
      const { auditReport, parsePeriod } = await import('../report/audit-report.js');
      return auditReport(store, parsePeriod(period));
    },
    close: () => store.close(),
  };
}

async function openReader(flags: AuditReaderFlags): Promise<AuditReader> {
  if (flags.store !== undefined) return storeReader(flags.store);
  if (flags.config === undefined) return daemonReader(flags);
  const { loadStoreLocation } = await import('../config/config.js');
  return storeReader(loadStoreLocation(flags.config));
}

/** Opens a reader, uses it and closes it. Any failure becomes a one-line InputError. */
export async function withAuditReader(
  flags: AuditReaderFlags,
  use: (reader: AuditReader) => Promise<void>,
): Promise<void> {
  try {
    const reader = await openReader(flags);
    await use(reader).finally(() => reader.close());
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`could not read the audit trail: ${messageOf(error)}`, { cause: error });
  }
}
