import Type, { type Static } from 'typebox';
import Schema from 'typebox/schema';
import type { Thread } from '../../thread/thread.js';
import type { Notice, NoticeItem } from '../notice.js';

const Texts = Type.Record(Type.String(), Type.String());
const Alert = Type.Object({
  labels: Texts,
  annotations: Texts,
  startsAt: Type.String(),
  generatorURL: Type.Optional(Type.String()),
});

/** As Alertmanager's API v2 has it, without `endsAt`. Its labels are its identity. */
export type Alert = Static<typeof Alert>;

/** The alerts of this name last as long as their thread. The others end by themselves. */
export const THREAD_ALERT = 'ThreadwardenThread';
export const OUR_LABELS = ['alertname', 'severity', 'ssid', 'thread', 'uniqueness', 'started', 'policy'];

export const keyOf = ({ labels }: Alert): string => JSON.stringify(Object.entries(labels).sort());

export function threadOf({ labels: { thread, uniqueness, started } }: Alert): Thread {
  return { token: Number(thread), uniqueness, started };
}

const textOf = (value: unknown) => (typeof value === 'string' || typeof value === 'number' ? String(value) : '');

/** Alertmanager drops empty labels, and an alert must be recognised when it is read back. */
const filled = (values: Record<string, unknown>) =>
  Object.fromEntries(Object.entries(values).flatMap(([name, value]) => (textOf(value) ? [[name, textOf(value)]] : [])));

/** `withdrawn` holds the alerts of warnings that were withdrawn. `labels` are the site's own. */
export function alertsOf(notice: Notice, labels: Record<string, string>): { firing: Alert[]; withdrawn: Alert[] } {
  const alert = (own: object, { headline, text, url }: Pick<NoticeItem, 'headline' | 'text' | 'url'>): Alert => ({
    labels: filled({ ...labels, ...own }),
    annotations: { summary: headline, description: text },
    startsAt: notice.at,
    generatorURL: url ?? notice.url,
  });
  const summary = (alertname: string, severity: string, text: string) =>
    alert({ alertname, severity }, { headline: notice.subject, text });
  if (notice.type !== 'decisions') {
    const text = notice.items.map((item) => `${item.headline}. ${item.text}`).join('\n');
    return {
      firing: [summary(notice.type === 'test' ? 'ThreadwardenTest' : 'ThreadwardenDigest', 'info', text)],
      withdrawn: [],
    };
  }

  const alertFor = (item: NoticeItem) => {
    const { db2_subsystem: ssid, thread_token: thread, uniqueness_value: uniqueness, policy_id: policy } = item.record;
    const started = uniqueness ? undefined : item.started;
    // A thread that became indoubt may be gone from the snapshots, and still need a person.
    const alertname = item.record.alarm ? 'ThreadwardenCallForAdministrator' : THREAD_ALERT;
    const severity = item.record.action_taken === 'Warn' && !item.record.alarm ? 'warning' : 'critical';
    return alert({ alertname, severity, ssid, thread, uniqueness, started, policy }, item);
  };
  const firing = notice.items.filter(({ tone }) => tone !== 'calm').map(alertFor);
  if (notice.rest && notice.items.at(-1)?.tone !== 'calm')
    firing.push(summary('ThreadwardenMoreThreads', 'warning', notice.rest));
  return { firing, withdrawn: notice.items.filter(({ record }) => record.action_status === 'Reset').map(alertFor) };
}

/** The thread alerts in Alertmanager's list that have exactly the site's labels beside ours. */
export function ownAlertsIn(list: unknown, labels: Record<string, string>): Alert[] {
  const sites = (all: Record<string, string>) =>
    JSON.stringify(
      Object.entries(filled(all))
        .filter(([name]) => !OUR_LABELS.includes(name))
        .sort(),
    );
  return (Array.isArray(list) ? list : [])
    .filter((it): it is Alert => Schema.Check(Alert, it))
    .filter((it) => it.labels.alertname === THREAD_ALERT && sites(it.labels) === sites(labels))
    .map(({ labels, annotations, startsAt, generatorURL }) => ({ labels, annotations, startsAt, generatorURL }));
}
