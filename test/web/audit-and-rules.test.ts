import { parse } from 'csv-parse/sync';
import { readFileSync } from 'node:fs';
import t from 'tap';
import { onPage, press, sees, startBrowser } from '../support/browser.js';
import { startDaemon } from '../support/daemon.js';
import { runProgram } from '../support/program.js';

const browser = await startBrowser(t);

const policy = `MONITOR WAKEUP_INTERVAL(600s) NOTIFY_MAXIMUM(1) CANCEL_LIMIT(2,60s)
/* <b id=x>markup</b> */
LIMIT POLICY_ID(CPU) MAX_CPU(100s) ACTION(WARNING,CANCEL)
LIMIT POLICY_ID(PAGES) MAX_GETPAGES(1000) ACTION(WARNING)`;
const thread = (token, more = {}) => ({ token, uniqueness: `U${token}`, plan: `PLAN${token}`, cpu: 50, ...more });
const threads = (length, more) => Array.from({ length }, (_, i) => thread(i + 1, more?.(i + 1)));
const rows = (page) => page.locator('tbody tr');
const detail = (page) => page.getByRole('complementary');

t.test('audit filters, views and order live in the URL, and a bad one is explained', async (t) => {
  const daemon = await startDaemon(t, { policy });
  await daemon.push(threads(150, (token) => ({ getpages: 1000 + token })));
  await onPage(t, browser, `${daemon.url}/#/audit`, { failures: /400/ }, async (page) => {
    const main = page.getByRole('main');
    await sees(t, main, 'Rows 1–100');
    await press(page, 'Next');
    await sees(t, main, 'Rows 101–151');
    await page.keyboard.press('/');
    await page.keyboard.type('plan1_');
    await sees(t, main, /Rows 1–10(?!\d)/);
    await press(page, 'Add a filter');
    await page.getByLabel('Column').selectOption('getpages_issued');
    await page.getByLabel('Value').fill('>1016');
    await page.keyboard.press('Enter');
    await page.getByLabel('View').selectOption('QBE');
    await press(page, 'Token');
    t.equal(new URL(page.url()).hash, '#/audit?plan_name=plan1_&getpages_issued=%3E1016&view=QBE&order=thread_token');

    await page.reload();
    await sees(t, page.getByRole('table'), /Correlation.*PLAN17.*PLAN18.*PLAN19/);
    t.equal(await rows(page).count(), 3);
    t.equal(await page.getByRole('textbox', { name: 'Plan' }).inputValue(), 'plan1_');
    await press(page, 'Remove Getpages >1016');
    await sees(t, rows(page).first(), 'PLAN10');
    await page.getByLabel('Status').selectOption('Failed');
    await sees(t, main, 'No row matches');

    await page.goto(`${daemon.url}/#/audit?plan=HR`);
    await sees(t, page.getByRole('alert'), 'did you mean plan_name');
    t.equal(await rows(page).count(), 0);
    await press(page, 'Remove plan HR');
    await sees(t, main, 'Rows 1–100');
  });
});

t.test('a notice’s link opens its row, with that thread’s timeline and the rules of the time', async (t) => {
  const daemon = await startDaemon(t, { policy });
  const first = [thread(1, { cpu: 123.456 })];
  await daemon.push(first);
  const [{ id }] = (await daemon.push(first)).body.actions;
  await daemon.push([thread(1, { uniqueness: 'LATER', getpages: 2000 })], { results: [{ id, ok: true }] });
  daemon.write('policy.rules', policy.replace('100s', '900s'));
  await daemon.post('/api/v1/rule-refresh');
  const [row] = await daemon.audit('action_status=Pending');

  await onPage(t, browser, `${daemon.url}/#/audit/${row.id}`, { failures: /404/ }, async (page) => {
    await sees(t, detail(page), /-CANCEL THREAD\(1\).*Observed2 min 3.456 sLimit1 min 40 s/);
    const timeline = page.getByRole('region', { name: 'Timeline' });
    await sees(t, timeline, /Warning.*Cancel pending.*Cancel successful/);
    t.equal(await timeline.getByRole('listitem').count(), 3, 'the later thread with its token is left out');
    await page.getByRole('link', { name: 'Read the rules that were in force' }).click();
    await sees(t, page.getByRole('main'), /not the rules in force.*MAX_CPU\(100s\)/);

    await page.goto(`${daemon.url}/#/audit/9999`);
    await sees(t, detail(page), 'There is no audit row 9999');
    await page.keyboard.press('Escape');
    await rows(page).first().getByRole('link').focus();
    for (const key of ['End', 'ArrowUp', 'Enter']) await page.keyboard.press(key);
    await sees(t, detail(page), /Audit row 2Warn/);
    await press(page, 'Verify');
    await sees(t, page.getByRole('dialog'), /Every hash chain is sound.*DB2A4 rows/);
  });
});

t.test('an export holds every row that the filters match, under the token, and no formula', async (t) => {
  const [viewer, collector] = ['viewer-0123456789abcdef', 'collector-0123456789abcdef'];
  const tokens = [
    { name: 'auditor', role: 'viewer', token: viewer },
    { name: 'collector', role: 'collector', token: collector },
  ];
  const daemon = await startDaemon(t, { policy, config: { tokens }, token: collector });
  await daemon.push(threads(150, () => ({ getpages: 2000, authid: '=1+1' })));
  await onPage(t, browser, `${daemon.url}/#/audit?thread_token=>20`, { failures: /401|ERR_FAILED/ }, async (page) => {
    await page.getByLabel('Token').fill(viewer);
    await press(page, 'Sign in');
    const exported = async (button) => {
      const [download] = await Promise.all([page.waitForEvent('download'), press(page, button)]);
      return { name: download.suggestedFilename(), text: readFileSync(await download.path(), 'utf8') };
    };
    const csv = await exported('Export CSV');
    t.equal(csv.name, 'thread_audit.csv');
    t.match(parse(csv.text, { columns: true, bom: true }), { length: 130, 0: { authorization_id: /^'=1\+1$/ } });
    const lines = (await exported('Export JSON Lines')).text.trimEnd().split('\n');
    t.equal(lines.length, 130);
    t.match(JSON.parse(lines[0]), { policy_id: 'PAGES', getpages_issued: 2000 });

    await page.route(/format=csv/, (route) => route.abort());
    await press(page, 'Export CSV');
    await sees(t, page.getByRole('dialog'), 'Nothing was saved');
  });
});

t.test('the rules show their source, meaning and hits, and a policy can be snoozed', async (t) => {
  const daemon = await startDaemon(t, { policy });
  await daemon.push(threads(3, () => ({ cpu: 200 })));
  await daemon.push(threads(3, () => ({ cpu: 200 })));
  await onPage(t, browser, `${daemon.url}/#/rules?policy=CPU`, {}, async (page) => {
    const rule = (name) => page.getByRole('article', { name });
    await sees(t, rule('CPU'), /CPU time above 1 min 40 s.*3 over it now.*3 warnings2 terminations1 held step/);
    await sees(t, rule('PAGES'), 'no hit');
    t.strictSame(await page.locator('pre > div').allTextContents(), policy.split('\n'));
    await sees(t, page.locator('pre [aria-current=true]'), 'POLICY_ID(CPU)');

    await press(page, 'Snooze PAGES');
    await page.keyboard.type('too noisy\n');
    await sees(t, rule('PAGES'), 'Snoozed');
    t.match((await daemon.get('/api/v1/status')).body.snoozes, [{ policyId: 'PAGES', reason: 'too noisy' }]);
    await page.getByLabel('Find').fill('nothing like it');
    await sees(t, page.getByRole('main'), 'No rule matches');
  });
});

t.test('a refresh shows its diagnostics and blast radius first, and puts in force only what was shown', async (t) => {
  const daemon = await startDaemon(t, { policy });
  const inForce = async () => (await daemon.get('/api/v1/rules')).body.text.trimEnd();
  await daemon.push(threads(5));
  await onPage(t, browser, `${daemon.url}/#/rules`, { failures: /400|409|422/ }, async (page) => {
    const dialog = page.getByRole('dialog');
    const isOff = (name) => dialog.getByRole('button', { name }).isDisabled();
    daemon.write('policy.rules', policy.replace('MAX_CPU', 'MAX_CUP'));
    await press(page, 'Refresh…');
    await sees(t, dialog, /did you mean MAX_CPU\? policy.rules:3:22.*MAX_CUP\(100s\).*\^{7}/s);
    t.ok(await isOff('Put in force'));

    daemon.write('policy.rules', policy.replace('100s', '10s'));
    await press(page, 'Check again');
    await sees(t, dialog, /ChangedCPU.*DB2A: 5 threads would newly be.*CANCEL_LIMIT allows 2.*PLAN5.*LOT CPU50 s10 s/);
    t.ok(await isOff('Force the refresh'));
    await dialog.getByRole('checkbox').check();
    daemon.write('policy.rules', policy.replace('100s', '1s'));
    await press(page, 'Force the refresh');
    await sees(t, dialog, 'has changed since it was tried');
    t.equal(await inForce(), policy);

    await press(page, 'Check again');
    await dialog.getByRole('checkbox').check();
    await press(page, 'Force the refresh');
    await sees(t, page.getByRole('region', { name: 'Source' }), 'MAX_CPU(1s)');

    daemon.write('calm.rules', policy);
    await press(page, 'Refresh…');
    await sees(t, dialog, 'No policy would change');
    await page.getByLabel('Member').fill('calm');
    t.ok(await isOff('Put in force'), 'until that file has been tried');
    await page.keyboard.press('Enter');
    await sees(t, dialog, /calm.rules compiles.*no thread would newly/);
    await press(page, 'Put in force');
    await sees(t, page.getByRole('heading'), 'calm');
    t.equal(await inForce(), policy);
  });
});

t.test('an edited policy is tried on the live threads, and is not put in force', async (t) => {
  const daemon = await startDaemon(t, { policy });
  await daemon.push([thread(1), thread(2, { cpu: 5, getpages: 2000 }), thread(3, { cpu: 5 })]);
  await onPage(t, browser, `${daemon.url}/#/rules`, { failures: /422/ }, async (page) => {
    const main = page.getByRole('main');
    await press(page, 'Try an edit');
    const editor = page.getByLabel('Rules to try');
    t.equal((await editor.inputValue()).trimEnd(), policy);
    await editor.fill(policy.replace('MAX_CPU', 'MAX_CUP'));
    await press(page, 'Try on the live threads');
    await sees(t, main, /The text has errors.*MAX_CUP/);
    await editor.fill(policy.replace('100s', '10s'));
    await editor.pressSequentially(' /* 1 */');
    await sees(t, main, 'The text has changed since this was tried');
    await press(page, 'Try on the live threads');
    await sees(t, main, /ChangedCPU.*1 thread would newly be on a ladder that terminates/);
    await sees(
      t,
      page.getByRole('table', { name: /over a limit/ }),
      /Limit1 may be endedPLAN1.*2 not endedPLAN2.*1,000$/,
    );
    t.equal((await daemon.get('/api/v1/rules')).body.text.trimEnd(), policy);
  });
});

t.test('a report and a back-test are pages that load nothing, in which names stay text', async (t) => {
  const name = '</svg><img src=x>';
  const running = [thread(1, { plan: name, cpu: 200 }), thread(2, { plan: name, cpu: 200 })];
  const wakeup = (second) => JSON.stringify({ ssid: 'DB2A', at: `2026-03-02T09:00:0${second}Z`, threads: running });
  const files = { 'day.jsonl': [0, 1].map(wakeup).join('\n'), 'old.rules': policy.replace('100s', '900s') };
  const daemon = await startDaemon(t, { policy, files });
  await daemon.push(running);
  await daemon.push(running);
  const run = async (line) => (await runProgram(line.split(' '), { cwd: daemon.folder })).stdout;
  const [fromStore, fromDaemon, backtest] = await Promise.all([
    run('report --store audit.db --since 30d --format html'),
    run(`report --url ${daemon.url} --format json`),
    run('replay day.jsonl --policy policy.rules --against old.rules --format html'),
  ]);
  t.match(JSON.parse(fromDaemon), { totals: { warning: 2, termination: 2 }, offenders: [{ plan: name, threads: 2 }] });
  t.match(backtest, 'Newly hit, or hit harder: 2 threads');
  t.match(await daemon.get('/api/v1/report?since=soon'), { status: 400, body: { detail: /since: "soon"/ } });

  await onPage(t, browser, `${daemon.url}/#/incidents`, { viewport: { width: 360, height: 700 } }, async (page) => {
    const [download] = await Promise.all([page.waitForEvent('download'), press(page, 'Report on 30 days')]);
    for (const html of [readFileSync(await download.path(), 'utf8'), fromStore, backtest]) {
      await page.goto(`data:text/html;base64,${Buffer.from(html).toString('base64')}`);
      const section = (title) => page.locator('section', { hasText: title });
      await sees(t, section('Repeat offenders'), `${name}––22`);
      await sees(t, section('Rules that never fired'), 'PAGES (line 4)');
      await sees(t, page.getByRole('img'), /2 warnings\s.*2 terminations/);
      t.ok(await page.evaluate(() => !document.images.length && document.documentElement.scrollWidth <= 360));
    }
  });
});
