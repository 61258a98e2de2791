import Type, { type Static } from 'typebox';
import { systemClock, type Clock } from '../../async/clock.js';
import { Mutex } from '../../async/mutex.js';
import { closed, text, textMap } from '../../text/settings-schema.js';
import type { Notice } from '../notice.js';
import { alertsOf, keyOf, OUR_LABELS, ownAlertsIn, THREAD_ALERT, threadOf, type Alert } from './alerts.js';
import { DEFAULT_TIMEOUT, defineChannel, type Channel, type PresenceOf } from './channel.js';
import { ENDPOINT_SETTINGS, HttpEndpoint, validateEndpoint } from './http-endpoint.js';

const Alertmanager = closed(
  {
    url: text("Alertmanager's address, such as http://alertmanager:9093."),
    labels: textMap('More labels for every alert.'),
    ...ENDPOINT_SETTINGS,
  },
  'One Alertmanager. List each member of a cluster.',
);

type AlertmanagerSettings = Static<typeof Alertmanager>;

export const alertmanagerChannel = defineChannel({
  schema: {
    alertmanagers: Type.Optional(
      Type.Record(Type.String(), Alertmanager, {
        description: "Alertmanagers, by the names that a list's WEBHOOKS uses.",
      }),
    ),
  },
  named: { key: 'alertmanagers', prefix: 'alertmanager' },
  validate({ alertmanagers = {} }, expect) {
    for (const [name, settings] of Object.entries(alertmanagers)) {
      validateEndpoint(settings, ['alertmanagers', name], expect);
      for (const label of Object.keys(settings.labels ?? {})) {
        const path = ['alertmanagers', name, 'labels', label];
        expect(/^[a-z_]\w*$/i.test(label), path, 'needs a name of letters, digits and _');
        expect(!OUR_LABELS.includes(label), path, 'is a label that threadwarden sets');
      }
    }
  },
  open: ({ alertmanagers = {} }, { resolvePath }) =>
    Object.entries(alertmanagers).map(([name, settings]) => new AlertmanagerChannel(name, settings, resolvePath)),
});

/** Alertmanager forgets its alerts when it restarts, and expects its clients to repeat them. */
const REPEAT_MS = 30_000;
/** How long an alert outlives its last repeat, so that it lasts through a restart of the daemon. */
const LIFE_MS = 3_600_000;
const TEST_LIFE_MS = 300_000;
/** An end that is still in the future by Alertmanager's clock would not resolve the alert. */
const CLOCK_SLACK_MS = 5000;
const MAX_FIRING = 2000;
const MAX_LIST_BYTES = 8 * 1024 * 1024;

/**
 * Keeps a thread's alerts firing until the thread is gone. It reads its alerts back from Alertmanager, and so takes
 * over those of an earlier run and those that another replica delivered.
 */
export class AlertmanagerChannel implements Channel {
  readonly name: string;
  readonly maxItems = 200;
  readonly timeout: number;
  readonly secrets: string[];
  private readonly endpoint: HttpEndpoint;
  private readonly path: string;
  private readonly labels: Record<string, string>;
  private readonly firing = new Map<string, Alert>();
  /** Keeps a repeat from overtaking the end of the same alert. */
  private readonly mutex = new Mutex();
  private repeatedAt = -Infinity;
  private dropped = 0;

  constructor(
    name: string,
    settings: AlertmanagerSettings,
    resolvePath: (path: string) => string,
    private readonly clock: Clock = systemClock,
  ) {
    this.name = `alertmanager:${name}`;
    this.timeout = settings.timeout ?? DEFAULT_TIMEOUT;
    this.endpoint = new HttpEndpoint(settings, resolvePath);
    this.secrets = this.endpoint.secrets;
    this.path = `${this.endpoint.url.pathname.replace(/(\/api\/v2(\/alerts)?)?\/*$/, '')}/api/v2/alerts`;
    this.labels = settings.labels ?? {};
  }

  deliver(_recipient: string, notice: Notice, signal: AbortSignal): Promise<void> {
    const { firing, withdrawn } = alertsOf(notice, this.labels);
    return this.mutex.run(async () => {
      await this.post(firing, withdrawn, signal, notice.type === 'decisions' ? LIFE_MS : TEST_LIFE_MS);
      for (const alert of firing) if (alert.labels.alertname === THREAD_ALERT && !this.keep(alert)) this.dropped++;
    });
  }

  async check(signal: AbortSignal): Promise<string> {
    await this.list(signal);
    return `${this.endpoint.url.host} answers API v2`;
  }

  follow(presenceOf: PresenceOf, signal: AbortSignal): Promise<number> {
    return this.mutex.run(async () => {
      const presence = (alert: Alert) => presenceOf(alert.labels.ssid ?? '', threadOf(alert));
      const isRepeatDue = this.clock.monotonic() - this.repeatedAt >= REPEAT_MS;
      // A proxy may allow only POST. The alerts that are known here must go on all the same.
      const listed = isRepeatDue ? await this.list(signal).catch(() => []) : [];
      for (const alert of listed)
        if (!this.firing.has(keyOf(alert)) && presence(alert) !== 'elsewhere') this.keep(alert);

      const [repeated, gone]: [Alert[], Alert[]] = [[], []];
      for (const [key, alert] of this.firing) {
        const found = presence(alert);
        if (found === 'elsewhere') this.firing.delete(key);
        else if (found === 'gone') gone.push(alert);
        else if (isRepeatDue) repeated.push(alert);
      }
      await this.post(repeated, gone, signal);
      if (isRepeatDue) this.repeatedAt = this.clock.monotonic();
      const { dropped } = this;
      this.dropped = 0;
      return dropped;
    });
  }

  /** False when there is no room. */
  private keep(alert: Alert): boolean {
    const key = keyOf(alert);
    const known = this.firing.get(key);
    if (!known && this.firing.size >= MAX_FIRING) return false;
    this.firing.set(key, { ...alert, startsAt: known?.startsAt ?? alert.startsAt });
    return true;
  }

  private async post(firing: Alert[], ended: Alert[], signal: AbortSignal, lifeMs = LIFE_MS): Promise<void> {
    if (!firing.length && !ended.length) return;
    const past = this.clock.now() - CLOCK_SLACK_MS;
    // A collector's clock may be ahead, and Alertmanager refuses an alert that ends before it starts.
    const until = (end: number) => (alert: Alert) => ({
      ...alert,
      startsAt: new Date(Math.min(Date.parse(alert.startsAt), end, this.clock.now())).toISOString(),
      endsAt: new Date(end).toISOString(),
    });
    const body = JSON.stringify([...ended.map(until(past)), ...firing.map(until(past + lifeMs))]);
    const reply = await this.endpoint.request({ path: this.path + this.endpoint.url.search, body }, signal);
    if (reply.status >= 300)
      throw this.endpoint.refusal(reply, [400, 413, 422].includes(reply.status) ? 'recipient' : 'channel');
    for (const alert of ended) this.firing.delete(keyOf(alert));
  }

  private async list(signal: AbortSignal): Promise<Alert[]> {
    const query = new URLSearchParams(this.endpoint.url.search);
    query.append('filter', `alertname="${THREAD_ALERT}"`);
    const request = { path: `${this.path}?${query.toString()}`, maxReplyBytes: MAX_LIST_BYTES };
    const reply = await this.endpoint.request(request, signal);
    if (reply.status >= 300) throw this.endpoint.refusal(reply, 'channel');
    try {
      return ownAlertsIn(JSON.parse(reply.text), this.labels);
    } catch {
      throw new Error("the reply is not Alertmanager's list of alerts");
    }
  }
}
