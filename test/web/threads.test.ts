import t from 'tap';
import { onPage, press, sees, startBrowser } from '../support/browser.js';
import { startDaemon } from '../support/daemon.js';
import { eventually } from '../support/program.js';

const browser = await startBrowser(t);

const policy = `MONITOR WAKEUP_INTERVAL(600s) NOTIFY_MAXIMUM(2) NOTIFY_FREQUENCY(1)
EXCLUDE POLICY_ID(SPARE) PLAN(SAFE)
NO_ACTION PLAN(HELD) ACTION_SUPPRESSED(CANCEL)
LIMIT POLICY_ID(CPU) MAX_CPU(100s) ACTION(WARNING,CANCEL,FORCE)
LIMIT POLICY_ID(PAGES) MAX_GETPAGES(1000) ACTION(WARNING)
LIMIT POLICY_ID(ONLINE) CONNECTION_TYPE(CICS) MAX_ELAPSED(5s) ACTION(WARNING)`;
const thread = (token, more = {}) => ({ token, uniqueness: `U${token}`, plan: `PLAN${token}`, cpu: 1, ...more });
const rows = (page) => page.getByRole('rowgroup').getByRole('row');
const detail = (page) => page.getByRole('complementary');
const open = (page, plan) => rows(page).getByText(plan, { exact: true }).click();

t.test('20,000 threads are sorted, searched and scrolled with few of them in the page', async (t) => {
  const daemon = await startDaemon(t, { policy });
  await onPage(t, browser, `${daemon.url}/#/threads`, {}, async (page) => {
    await sees(t, page.getByRole('grid'), 'No threads');
    await daemon.push(Array.from({ length: 20_000 }, (_, i) => thread(i + 1, { cpu: (i + 1) / 250 })));
    await sees(t, page.getByRole('main'), '20,000 threads');
    await sees(t, rows(page).first(), 'PLAN20000');
    await press(page, 'Token');
    await sees(t, rows(page).first(), /PLAN1\D/);

    await page.getByRole('grid').evaluate((grid) => grid.scrollTo(0, grid.scrollHeight / 2));
    await sees(t, page.locator('[aria-rowindex="10011"]'), 'PLAN10010');
    t.ok((await rows(page).count()) < 60, 'only the rows in view are drawn');

    await page.getByRole('grid').focus();
    for (const key of ['End', 'ArrowUp', 'k', 'j']) await page.keyboard.press(key);
    await sees(t, page.locator('.cursor'), 'PLAN19999');
    await page.keyboard.press('Enter');
    await sees(t, detail(page), 'Thread 19999 on DB2A');
    await page.keyboard.press('Escape');
    await page.keyboard.press('ArrowDown');
    await sees(t, page.locator('[role=grid]:focus .cursor'), 'PLAN20000');

    await page.keyboard.press('/');
    await page.keyboard.type('plan1234');
    await sees(t, page.getByRole('main'), '11 threads');
    await sees(t, rows(page).first(), /PLAN1234\D/);
    await page.getByLabel('Plan', { exact: true }).fill('%5');
    await sees(t, rows(page).first(), 'PLAN12345');
    await page.reload();
    await sees(t, page.getByRole('main'), /1 thread(?!s)/);
    await press(page, 'Over a limit');
    await sees(t, page.getByRole('grid'), 'No thread matches');
    await page.getByRole('link', { name: 'Clear the filters' }).click();
    await sees(t, page.getByRole('main'), '20,000 threads');
    t.equal(await page.getByLabel('Search').inputValue(), '');
  });
});

t.test('the detail gives each policy’s verdict, the next step, and who blocks whom', async (t) => {
  const daemon = await startDaemon(t, { policy });
  const threads = [
    thread(1, { cpu: 150, connectionType: 'TSO' }),
    thread(2, { blockedBy: [1] }),
    thread(3, { blockedBy: [2] }),
    thread(4, { plan: 'SAFE', cpu: 500 }),
  ];
  await daemon.push(threads);
  await onPage(t, browser, `${daemon.url}/#/threads`, {}, async (page) => {
    await open(page, 'PLAN1');
    const verdict = (name) => detail(page).getByRole('article', { name });
    await sees(t, verdict('CPU'), /Violated.*2 min 30 s of 1 min 40 s150%Warn 1 of 2.*Next: Cancel in \d+ min/);
    await sees(t, verdict('PAGES'), /Not measured.*Unknown: the thread has no getpages/);
    await sees(t, detail(page), 'CONNECTION_TYPE(CICS) does not match connectionType "TSO"');
    await sees(t, detail(page), /It holds up 2 threads, 1 directly:2PLAN2/);
    await daemon.push(threads);
    await daemon.push(threads);
    await sees(t, verdict('CPU').locator('.done').last(), 'Cancel');
    await sees(t, detail(page), /Warning 1 of 2.*Warning 2 of 2.*Cancel pending.*-CANCEL THREAD\(1\)/);

    await detail(page).getByRole('link', { name: '2', exact: true }).click();
    await sees(t, detail(page), /Thread 2 on DB2A.*It waits for:1PLAN1.*head of the chain/);
    await open(page, 'SAFE');
    await sees(t, verdict('CPU'), /Spared.*EXCLUDE SPARE \(line 2\) spares it/);
    await press(page, 'Cancel…');
    await sees(t, page.getByRole('dialog'), 'No policy would touch this thread');
  });
});

t.test(
  'the detail says what the source cannot tell and why a step is held, and sends an overdue cancel again',
  async (t) => {
    const daemon = await startDaemon(t, {
      policy: `MONITOR WAKEUP_INTERVAL(600s) PENDING_INTERVAL(1s)
EXCLUDE POLICY_ID(CONTROL) CONNECTION_TYPE(IMSCTL)
LIMIT POLICY_ID(IDLE) WAITING(NO) UOW_IDLE(1m) ACTION(CANCEL)`,
    });
    const idle = { where: 'COM', idle: 90, pageLocks: 2, blockedBy: [] };
    const threads = [
      thread(1, { ...idle, unknown: ['connectionType'], possibleTypes: ['IMSMPP', 'IMSCTL'] }),
      thread(2, { ...idle, connectionType: 'DRDA' }),
    ];
    const { actions } = (await daemon.push(threads)).body;
    await daemon.push(threads, { results: actions.map(({ id }) => ({ id, ok: true })) });
    await onPage(t, browser, `${daemon.url}/#/threads`, {}, async (page) => {
      await open(page, 'PLAN1');
      await sees(t, detail(page), 'Unknown to the source: Connection type (IMSMPP or IMSCTL).');
      await sees(t, detail(page), /UOW_IDLE.*1 min 30 s of 1 min.*Cancel is held: .*CONTROL/);

      await eventually(
        'the Overdue row',
        async () => (await daemon.push(threads), (await daemon.story()).includes('2 IDLE Cancel Overdue')),
      );
      await open(page, 'PLAN2');
      await press(page, 'Cancel again…');
      await press(page, 'Cancel thread 2');
      await sees(t, page.getByRole('status'), 'goes out in the reply');
      t.match((await daemon.push(threads)).body.actions, { length: 1, 0: { token: 2, action: 'Cancel' } });
    });
  },
);

t.test('an action needs its button pressed, and goes to the thread on show however the list moves', async (t) => {
  const daemon = await startDaemon(t, { policy });
  const threads = [thread(1, { cpu: 9 }), thread(2, { cpu: 90 }), thread(3, { plan: 'HELD' })];
  await daemon.push([thread(1, { cpu: 9 }), thread(2), thread(3, { plan: 'HELD' })]);
  await onPage(t, browser, `${daemon.url}/#/threads`, { failures: /409/ }, async (page) => {
    const dialog = page.getByRole('dialog');
    await open(page, 'PLAN1');
    await press(page, 'Force…');
    await page.keyboard.press('Escape');
    await page.keyboard.press('Shift+Tab');
    await page.keyboard.press('Enter');
    await sees(t, dialog, /Cancel thread 1 on DB2A\?.*PLAN1/);
    await page.keyboard.type('ticket 42\n');
    t.strictSame((await daemon.push(threads)).body.actions, [], 'neither Escape nor Enter in the field confirms');
    await sees(t, page.locator('[aria-rowindex="2"]'), 'PLAN2');
    await dialog.getByRole('button', { name: 'Cancel thread 1' }).dblclick();
    await sees(t, page.getByRole('status'), 'goes out in the reply');
    t.match((await daemon.push(threads)).body.actions, { length: 1, 0: { uniqueness: 'U1', action: 'Cancel' } });
    t.match(await daemon.audit(), { length: 1, 0: { policy_id: 'MANUAL', policy_reason: 'ticket 42' } });

    await open(page, 'PLAN2');
    await press(page, 'Force…');
    await press(page, 'Force thread 2');
    await sees(t, detail(page), 'Force pending');

    await open(page, 'HELD');
    await press(page, 'Cancel…');
    await press(page, 'Cancel thread 3');
    await sees(t, dialog.getByRole('alert'), 'NO_ACTION (line 3) suppresses CANCEL');
  });
});

t.test('a thread that takes over the token is never acted on, whether or not the page has noticed', async (t) => {
  const daemon = await startDaemon(t, { policy });
  const heir = thread(1, { uniqueness: 'HEIR', plan: 'INNOCENT' });
  await onPage(t, browser, `${daemon.url}/#/threads/DB2A/1`, { failures: /404|409|ERR_FAILED/ }, async (page) => {
    const dialog = page.getByRole('dialog');
    await sees(t, detail(page), 'There is no snapshot of DB2A yet');
    await daemon.push([thread(1)]);
    await press(page, 'Cancel…');
    await page.route('**/threads/DB2A/1', (route) => route.abort());
    await sees(t, detail(page), 'Could not read the thread');
    await daemon.push([heir]);
    await press(page, 'Cancel thread 1');
    await sees(t, dialog.getByRole('alert'), "is now another thread's, so nothing was done");

    await page.unrouteAll();
    await sees(t, dialog, /PLAN1.*Nothing will be sent/);
    t.ok(await dialog.getByRole('button', { name: 'Cancel thread 1' }).isDisabled());
    await press(page, 'Go back');
    await sees(t, detail(page), /This thread has ended.*last seen.*PLAN1/);
    t.equal(await page.getByRole('button', { name: 'Cancel…' }).count(), 0);
    t.strictSame((await daemon.push([heir])).body.actions, []);
    t.strictSame(await daemon.story(), []);

    await page.getByRole('link', { name: 'another thread’s' }).click();
    await sees(t, detail(page), 'INNOCENT');
    await daemon.push([]);
    await sees(t, detail(page), /This thread has ended.*INNOCENT/);
  });
});

t.test('a snoozed thread is left alone until the snooze is ended, and a frozen list stands still', async (t) => {
  const daemon = await startDaemon(t, { policy });
  await daemon.push([thread(1)]);
  await onPage(t, browser, `${daemon.url}/#/threads/DB2A/1`, {}, async (page) => {
    const conditions = page.getByRole('region', { name: 'Conditions' });
    await press(page, 'Snooze…');
    await page.keyboard.type('a planned load\n');
    await sees(t, conditions, /Snoozed: thread 1 on DB2A, by local until .*: a planned load/);
    const [{ since, until }] = (await daemon.get('/api/v1/status')).body.snoozes;
    t.equal(Date.parse(until) - Date.parse(since), 3_600_000);
    await daemon.push([thread(1, { cpu: 200 })]);
    await sees(t, rows(page), /200%.*Snoozed/);
    await press(conditions, 'End the snooze');
    await page.keyboard.press('Enter');
    await sees(t, rows(page), /Cancel in/);

    await page.getByLabel('Freeze the list').check();
    await sees(t, page.getByRole('main'), 'Frozen at');
    await daemon.push([thread(1, { cpu: 300 })]);
    await sees(t, detail(page), /300%.*Warning 1 of 2/);
    t.match(await rows(page).textContent(), '200%');
    await page.getByLabel('Freeze the list').uncheck();
    await sees(t, rows(page), '300%');
  });
});

t.test('names that hold markup stay text on every page, and survive a link', async (t) => {
  const daemon = await startDaemon(t, { policy });
  const plan = '<img src=x onerror=alert(1)>';
  const names = { plan, authid: '</td><script>alert(2)</script>', correlation: 'safe\u202Eexe', jobname: '"><b id=x>' };
  await daemon.push([thread(1, { ...names, uniqueness: 'a/b?c=%#&<i id=x>', cpu: 200 })]);
  await onPage(t, browser, daemon.url, {}, async (page) => {
    const staysText = async (scope, text = plan) => {
      await sees(t, scope, text);
      t.equal(await page.locator('img[src=x], #x, body script').count(), 0);
      t.notMatch(await page.locator('body').textContent(), '\u202E');
    };
    await staysText(page.getByRole('table'));
    await page.getByRole('table').getByRole('link').click();
    await page.reload();
    await staysText(rows(page));
    await staysText(detail(page), names.authid);
    await press(page, 'Snooze…');
    await staysText(page.getByRole('dialog'), names.jobname);
    await page.keyboard.type(`${plan}\n`);
    await staysText(page.getByRole('region', { name: 'Conditions' }));
    await detail(page).getByRole('link', { name: 'Warning' }).click();
    await staysText(page.getByRole('table'));
    await staysText(detail(page), names.authid);
  });
});

const MARKUP = '<img src=x>';

t.test('a live thread’s curve leads to its incident, which tells the story after it has gone', async (t) => {
  const daemon = await startDaemon(t, { policy });
  const statement = `SELECT ${MARKUP} FROM T WHERE A = 'secret'`;
  const waiter = thread(2, { plan: MARKUP, blockedBy: [1], lockWait: 7 });
  for (const cpu of [10, 40, 70, 110, 140, 170]) await daemon.push([thread(1, { cpu, statement }), waiter]);
  await onPage(t, browser, `${daemon.url}/#/threads/DB2A/1`, { failures: /404/ }, async (page) => {
    const main = page.getByRole('main');
    await sees(
      t,
      detail(page).getByRole('figure'),
      /CPU time: 2 min 50 s.*Limit 1 min 40 s.*Warning × 2Cancel pending/,
    );
    await page.getByRole('link', { name: /Open incident/ }).click();
    await sees(t, main, /Incident \d+: PLAN1.*Open/);

    await daemon.push([]);
    daemon.write('policy.rules', policy.replace('100s', '900s'));
    t.equal((await daemon.post('/api/v1/rule-refresh', {})).status, 200);
    await page.reload();
    const card = (name) => page.getByRole('region', { name });
    await sees(t, main, 'Gone by');
    await sees(t, card('The rule'), /CPU time above 1 min 40 s.*Read line 4/);
    await sees(t, card('The statement'), `SELECT ${MARKUP} FROM T WHERE A = ?`);
    await sees(t, card('Who waited'), `It held up 1 thread:2${MARKUP}waited for 1 · lock wait 7 s`);
    await sees(t, card('What was done'), /Warning 1 of 2.*Warning 2 of 2.*Cancel pending/);
    const heights = (selector, name) =>
      page.locator(selector).evaluateAll((all, name) => all.map((it) => Number(it.getAttribute(name))), name);
    const [limit] = await heights('.limit line', 'y1');
    const samples = await heights('.sample', 'cy');
    t.strictSame(
      samples.map((y) => y < limit),
      [false, false, false, true, true, true],
    );
    t.strictSame((await heights('.step', 'cy')).slice(0, 3), samples.slice(3), 'each step is on its sample');
    await page.setViewportSize({ width: 360, height: 700 });
    t.ok(await main.evaluate((it) => it.scrollWidth <= it.clientWidth && document.body.scrollWidth <= 360));

    await page.getByRole('link', { name: 'Cancel pending' }).click();
    await page.getByRole('link', { name: /Open incident/ }).click();
    await page.getByRole('link', { name: 'All incidents' }).click();
    await sees(t, page.getByRole('table'), /Cancel.*PLAN1/);
    await page.getByLabel('Plan').fill('OTHER%');
    await sees(t, main, 'No incident matches');
    await page.goto(`${daemon.url}/#/incidents/999`);
    await sees(t, main, 'There is no incident 999');
  });
});

t.test('the Locks page lists each waiter once, under the heads with the most waiters', async (t) => {
  const daemon = await startDaemon(t, { policy });
  await onPage(t, browser, `${daemon.url}/#/locks`, {}, async (page) => {
    const main = page.getByRole('main');
    await sees(t, main, 'There is no snapshot yet');
    const waits = { 2: [1], 4: [3], 5: [4, 1], 6: [3], 7: [3], 10: [12], 11: [12], 12: [11], 13: [99] };
    const waiters = Object.entries(waits).map(([token, blockedBy]) => thread(Number(token), { blockedBy }));
    await daemon.push([thread(1), thread(3, { plan: MARKUP }), thread(8), ...waiters]);
    await sees(t, main, '9 threads waiting');
    const trees = await page
      .locator('.lock-tree')
      .evaluateAll((all) =>
        all.map((tree) => [...tree.children].map((it) => `${it.ariaLevel}:${it.firstChild.textContent}`).join(' ')),
      );
    t.strictSame(trees, ['1:3 2:4 3:5 2:6 2:7', '1:1 2:2', '1:12 2:10 2:11', '1:99, not in the snapshot 2:13']);
    await sees(t, main, `3${MARKUP}holds up 4`);
    await sees(t, main, /waits for 4 and 1.*PLAN12Deadlock/);

    await daemon.push(Array.from({ length: 5000 }, (_, i) => thread(i + 1, i ? { blockedBy: [i] } : {})));
    await sees(t, main, /holds up 4,999.*and 4,900 more waiters/);
    await page.getByRole('link', { name: '1', exact: true }).click();
    await sees(t, detail(page), 'Thread 1 on DB2A');
  });
});
