import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import t from 'tap';
import { parse } from 'yaml';
import { callAt } from '../support/daemon.js';
import { eventually, ROOT, startProgram } from '../support/program.js';
import { needingPrometheus, promtool, startPrometheus } from '../support/prometheus.js';

const withPrometheus = needingPrometheus();
const deployed = (path) => join(ROOT, 'deploy', path);
const read = (path) => parse(readFileSync(deployed(path), 'utf8'));

const alerts = read('prometheus/alerts.yaml').groups.flatMap(({ rules }) => rules);
const dashboard = read('grafana/threadwarden.json');

const VARIABLES = { job: 'threadwarden', ssid: '.+', __rate_interval: '1m' };
const expand = (query) => query.replace(/\$(\w+)/g, (whole, name) => VARIABLES[name] ?? whole);

const namesIn = (text, pattern) => [...text.matchAll(pattern)].flatMap(([, names]) => names.split(/, */));

/** Each with the labels that its words or its legend show. */
const queries = [
  ...alerts.map(({ alert, expr, annotations }) => ({
    name: alert,
    expr,
    shown: namesIn(Object.values(annotations).join(), /\$labels\.(\w+)/g),
  })),
  ...dashboard.panels.flatMap(({ title, targets }) =>
    targets.map(({ expr, legendFormat }) => ({
      name: title,
      expr: expand(expr),
      shown: namesIn(legendFormat, /\{\{(\w+)\}\}/g),
    })),
  ),
  ...dashboard.templating.list.flatMap(({ name, type, query }) => {
    if (type !== 'query') return [];
    const [, expr, label] = /^label_values\((.+), (\w+)\)$/.exec(expand(query));
    return { name: `$${name}`, expr, shown: [label] };
  }),
];

/** What is left of a query without its groupings and ranges is selectors, functions and these words. */
function selectorsOf(expr) {
  const bare = expr.replace(/\b(by|on) \([^)]*\)|\[\w+\]/g, '');
  const words = [...bare.matchAll(/\b[a-z_]\w*\b(?!\s*\()(\{[^}]*\})?/gi)].map(([word]) => word);
  return words.filter((word) => !['and', 'or', 'unless'].includes(word));
}

t.test('every alert has a case where it fires and one where it is quiet', async (t) => {
  const cases = read('prometheus/alerts.test.yaml').tests.flatMap(({ alert_rule_test }) => alert_rule_test);
  for (const { alert } of alerts) {
    const fired = cases.filter(({ alertname }) => alertname === alert).map(({ exp_alerts }) => exp_alerts.length > 0);
    t.ok(fired.includes(true) && fired.includes(false), alert);
  }
});

t.test('promtool accepts the configuration, and the alerts pass their cases', withPrometheus, async (t) => {
  t.has(promtool(['check', 'config', deployed('prometheus/prometheus.yml')]), { status: 0 });
  t.has(promtool(['test', 'rules', deployed('prometheus/alerts.test.yaml')]), { status: 0 });
});

t.test('a real Prometheus scrapes the demo', withPrometheus, async (t) => {
  const demo = startProgram(['demo', '--port', '0']);
  t.teardown(() => demo.child.kill('SIGTERM') && demo.ended);
  const [, url] = await eventually('its address', () => /Console +(\S+)\//.exec(demo.output.stdout));
  const api = await startPrometheus(t, {
    global: { scrape_interval: '2s', evaluation_interval: '1s' },
    rule_files: [deployed('prometheus/alerts.yaml')],
    scrape_configs: [{ job_name: VARIABLES.job, static_configs: [{ targets: [new URL(url).host] }] }],
  });
  const query = async (query) => (await api('query', { query })).result;
  await eventually('a scraped warning', async () => (await query('threadwarden_actions_total > 0')).length);

  await t.test('promtool finds no fault in /metrics', async (t) => {
    const { body } = await callAt(url, 'GET', '/metrics');
    t.strictSame(promtool(['check', 'metrics'], body), { status: 0, output: '' });
  });

  await t.test('every alert and dashboard query runs, on series and labels that exist', async (t) => {
    for (const { name, expr, shown } of queries) {
      await query(expr);
      const selectors = selectorsOf(expr);
      const found = await Promise.all(selectors.map((selector) => api('series', { 'match[]': selector })));
      // Kubernetes adds the namespace.
      const labels = new Set(['namespace', ...found.flat().flatMap(Object.keys)]);
      const grouped = namesIn(expr, /\bby \(([^)]*)\)/g);
      const lacking = [
        ...selectors.filter((_, index) => !found[index].length),
        ...[...grouped, ...shown].filter((label) => !labels.has(label)),
        ...shown.filter((label) => grouped.length && !grouped.includes(label)),
      ];
      t.strictSame({ selects: selectors.length > 0, lacking }, { selects: true, lacking: [] }, name);
    }
  });

  await t.test('it evaluates the alerts, and one comes up when the daemon goes', async (t) => {
    const rules = async () => (await api('rules')).groups.flatMap(({ rules }) => rules);
    await eventually('an evaluation', async () => (await rules()).every(({ health }) => health === 'ok'));
    t.equal((await rules()).length, alerts.length);
    demo.child.kill('SIGTERM');
    await demo.ended;
    const isDown = ({ labels }) => labels.alertname === 'ThreadwardenDown';
    const alert = await eventually('the alert', async () => (await api('alerts')).alerts.find(isDown));
    t.equal(alert.annotations.summary, `${new URL(url).host} does not answer`);
  });
});
