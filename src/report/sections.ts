import { counted, formatSeconds, listed } from '../text/format.js';
import { MAX_OFFENDERS, type Activity, type RuleFinding } from './activity.js';
import type { AuditReport } from './audit-report.js';
import { utc, type ReportDocument, type Section, type Table } from './document.js';
import { KIND_NAMES, KINDS } from './step-kinds.js';

const MAX_ROWS = 200;

/** A section whose table is cut to a length that a person can read. `whole` names the output that has every row. */
export function tableSection(title: string, table: Table, whole: string, notes: string[] = []): Section {
  const more = table.rows.length - MAX_ROWS;
  return {
    title,
    notes: more > 0 ? [...notes, `${counted(more, 'more row is', 'more rows are')} left out; ${whole}.`] : notes,
    table: { ...table, rows: table.rows.slice(0, MAX_ROWS) },
  };
}

export const figuresOf = ({ totals }: Activity): ReportDocument['figures'] =>
  KIND_NAMES.map((kind) => ({ label: KINDS[kind].label, value: totals[kind], tone: KINDS[kind].tone }));

export function overTimeSection({ overTime, bucketSeconds }: Activity): Section {
  const size = bucketSeconds < 86_400 ? formatSeconds(bucketSeconds) : counted(bucketSeconds / 86_400, 'day');
  const notes = [`In periods of ${size}. A thread that is cancelled and then forced is two terminations.`];
  return { title: 'Actions over time', notes, chart: { overTime, bucketSeconds } };
}

const findings = (rules: RuleFinding[]): Table => ({
  heads: ['Policy', 'Note'],
  rows: rules.map(({ policyId, line, note }) => [`${policyId} (line ${line})`, note]),
  empty: 'None.',
});

export function activitySections(activity: Activity, whole: string): Section[] {
  const { offenders, policies, neverFired, onlyWarned, held } = activity;
  const byOffender: Table = {
    heads: ['Plan', 'Authid', 'Job', 'Threads', 'Terminated', 'Last step'],
    rows: offenders.map((it) => [it.plan, it.authid, it.jobname, it.threads, it.terminated, utc(it.lastAt)]),
    empty: 'No thread had a step taken or held.',
    bars: 3,
  };
  const byPolicy: Table = {
    heads: ['Policy', ...KIND_NAMES.map((kind) => KINDS[kind].label)],
    rows: policies.map((policy) => [policy.policyId, ...KIND_NAMES.map((kind) => policy[kind])]),
    empty: 'No policy fired.',
  };
  const byCause: Table = {
    heads: ['Policy', 'Step', 'Times', 'Why'],
    rows: held.map(({ policyId, action, steps, why }) => [policyId, action, steps, why]),
    empty: 'Nothing was held.',
    bars: 2,
  };
  const cut = offenders.length === MAX_OFFENDERS ? [`The ${MAX_OFFENDERS} with the most threads.`] : [];
  return [
    tableSection('Repeat offenders', byOffender, whole, cut),
    tableSection('Steps by policy', byPolicy, whole),
    tableSection('Rules that never fired', findings(neverFired), whole),
    tableSection('Rules that only warned', findings(onlyWarned), whole),
    tableSection('What was held, and why', byCause, whole),
  ];
}

export function auditDocument(report: AuditReport): ReportDocument {
  const { since, until, subsystems, rules, caveats } = report;
  return {
    title: subsystems.length ? `Report on ${listed(subsystems)}` : 'Report',
    about: [
      `From ${utc(since)} to ${utc(until)}. Times are in UTC.`,
      ...(rules ? [`Rules: ${rules.file} (${rules.hash.slice(0, 12)})`] : []),
    ],
    figures: figuresOf(report),
    caveats,
    sections: [overTimeSection(report), ...activitySections(report, 'the JSON report has them all')],
  };
}
