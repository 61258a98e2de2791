import t from 'tap';
import { onPage, PLAIN_HOST, press, sees, startBrowser } from '../support/browser.js';
import { startDaemon } from '../support/daemon.js';
import { freePort, startPostgres } from '../support/postgres.js';
import { eventually } from '../support/program.js';

const browser = await startBrowser(t);

const policy = `MONITOR WAKEUP_INTERVAL(600s) NOTIFY_MAXIMUM(1)
LIMIT POLICY_ID(CPU) MAX_CPU(10s) ACTION(WARNING,CANCEL)`;
const thread = (token, cpu) => ({ token, uniqueness: `U${token}`, plan: `PLAN${token}`, authid: 'HR01', cpu });
const secret = (role) => `${role}-0123456789abcdef`;
const tokensFor = (...roles) => roles.map((role) => ({ name: `the-${role}`, role, token: secret(role) }));
const conditions = (page) => page.getByRole('region', { name: 'Conditions' });
const card = (page, name) => page.getByRole('region', { name, exact: true });

async function signIn(page, token) {
  await page.getByLabel('Token').fill(token);
  await page.keyboard.press('Enter');
}

t.test('a token is asked for, kept no longer than was chosen, and gives only its role’s controls', async (t) => {
  const config = { tokens: tokensFor('viewer', 'operator', 'admin', 'collector') };
  const daemon = await startDaemon(t, { policy, config, token: secret('collector') });
  await daemon.push([thread(1, 5)]);
  await onPage(t, browser, `${daemon.url}/#/threads/DB2A/1`, { failures: /40[13]/ }, async (page) => {
    for (const [token, fault] of [
      ['wrong', 'The token is not known'],
      ['пароль', 'only ASCII'],
      [secret('collector'), 'This needs the viewer role'],
    ]) {
      await signIn(page, token);
      await sees(t, page.getByRole('alert'), fault);
    }

    await signIn(page, ` ${secret('viewer')} `);
    await sees(t, page.getByRole('complementary'), 'need the operator role');
    t.equal(await page.getByRole('button', { name: /Cancel|Force|Snooze|Pause/ }).count(), 0);
    await page.getByRole('link', { name: 'Rules' }).click();
    await page.reload();
    await sees(t, page.getByRole('article'), 'Watches every thread');
    await sees(t, page.getByRole('main'), 'needs the admin role');
    t.equal(await page.getByRole('button', { name: /Refresh|Snooze/ }).count(), 0);
    const tab = await page.context().newPage();
    await tab.goto(daemon.url);
    await sees(t, tab.getByRole('heading'), 'Sign in');

    await press(page, 'Sign out');
    await page.getByLabel('Stay signed in').check();
    await signIn(page, secret('operator'));
    await sees(t, page.getByRole('button'), 'Snooze');
    t.equal(await page.getByRole('button', { name: /Refresh/ }).count(), 0);
    await tab.reload();
    await sees(t, tab.getByRole('banner'), 'the-operator');
    await press(page, 'Sign out');
    t.equal(await page.evaluate(() => localStorage.length + sessionStorage.length), 0, 'signing out forgets the token');
  });
});

t.test(
  'a daemon that goes away leaves the page stale, and one that has dropped the token asks for another',
  async (t) => {
    const http = { port: await freePort() };
    const daemon = await startDaemon(t, { policy, config: { http, tokens: tokensFor('admin', 'collector') } });
    await daemon.push([thread(1, 5)], {}, { token: secret('collector') });
    await onPage(t, browser, daemon.url, { failures: /401|net::ERR_/ }, async (page) => {
      await signIn(page, secret('admin'));
      await sees(t, card(page, 'Closest to a limit'), 'PLAN1');
      await daemon.stop();
      await sees(t, conditions(page), 'This page is out of date');
      await sees(t, page.getByRole('banner'), 'Stale');
      await sees(t, card(page, 'Closest to a limit'), /Could not read the threads.*This is as of.*PLAN1/);
      await press(page, 'Pause');
      await page.getByLabel('Reason').fill('in vain');
      await page.keyboard.press('Enter');
      await sees(t, page.getByRole('dialog'), 'It may still have been done');
      await page.keyboard.press('Escape');

      await daemon.start();
      await sees(t, page.getByRole('banner'), 'Live');
      await daemon.stop();
      await startDaemon(t, { policy, config: { http, tokens: tokensFor('viewer') } });
      await sees(t, page.getByRole('alert'), 'no longer accepts your token');
    });
  },
);

t.test('the overview goes from empty to showing who is near a limit and what was done', async (t) => {
  const daemon = await startDaemon(t, { policy });
  await onPage(t, browser, daemon.url, {}, async (page) => {
    await sees(t, conditions(page), 'DB2A is not being watched. No snapshot has been pushed yet.');
    await sees(t, card(page, 'Summary'), 'Enforced on 0 of 1 subsystem');
    await sees(t, card(page, 'Closest to a limit'), 'No policy is measuring any thread');
    await sees(t, card(page, 'Actions over time'), 'No step was taken');

    await daemon.push([thread(1, 5), thread(2, 20), thread(3, 9)]);
    await daemon.push([thread(1, 5), thread(2, 20), thread(3, 11)]);
    await sees(t, card(page, 'Closest to a limit'), /PLAN2.*200%Cancel pending.*PLAN3.*110%Cancel in .*PLAN1.*50%/);
    await sees(t, card(page, 'Subsystems'), /Threads3Over a limit2Being ended1/);
    await sees(t, card(page, 'Actions over time'), /Warnings 2Terminations 1Held 0/);
    await sees(t, card(page, 'Latest in the audit trail'), /CancelDB2A 2 PLAN2Pending/);
    t.equal(await conditions(page).textContent(), '');

    const painted = await page.locator('canvas').evaluate((canvas) => {
      const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
      const colours = new Set();
      for (let i = 0; i < data.length; i += 4) colours.add(`rgb(${data[i]}, ${data[i + 1]}, ${data[i + 2]})`);
      return [...document.querySelectorAll('figcaption .dot')].map((it) =>
        colours.has(getComputedStyle(it).backgroundColor),
      );
    });
    t.strictSame(painted, [true, true, false, false, false], 'the bars are of warnings and terminations alone');
    await card(page, 'Closest to a limit').getByText('PLAN3').click();
    await sees(t, page.getByRole('heading'), 'Thread 3 on DB2A');
  });
});

t.test('a pause holds a cancel, shows on every page, and can be ended', async (t) => {
  const daemon = await startDaemon(t, { policy });
  await daemon.push([thread(1, 20)]);
  await onPage(t, browser, daemon.url, {}, async (page) => {
    await press(page, 'Pause');
    t.ok(await page.getByRole('dialog').getByRole('button', { name: 'Pause' }).isDisabled(), 'it needs a reason');
    await page.keyboard.type('month end 1234');
    await page.getByLabel('For how long').selectOption('Until further notice');
    await press(page.getByRole('dialog'), 'Pause');
    await sees(t, conditions(page), 'paused by local until further notice: month end 1234');
    t.strictSame((await daemon.push([thread(1, 20)])).body.actions, []);

    await page.goto(`${daemon.url}/#/threads/DB2A/1`);
    await sees(t, page.getByRole('complementary'), 'Cancel is held: terminating actions are paused');
    t.ok(await page.getByRole('button', { name: 'Cancel…' }).isDisabled());
    await press(page, 'End the pause');
    await press(page.getByRole('dialog'), 'End the pause');
    await sees(t, page.getByRole('banner').getByRole('button'), 'Pause');
    t.match((await daemon.push([thread(1, 20)])).body.actions, [{ token: 1, action: 'Cancel' }]);
  });
});

t.test('warn mode and warnings about the rules stand above the page', async (t) => {
  const daemon = await startDaemon(t, { policy: policy.replace('MONITOR', 'MONITOR MODE(WARN) SSID(DB2A,DB2X)') });
  await onPage(t, browser, `${daemon.url}/#/nowhere`, {}, async (page) => {
    await sees(t, conditions(page), /Warn mode.*lists DB2X, which has no source/);
    await sees(t, page.getByRole('main'), 'There is no such page');
  });
});

t.test(
  'the keyboard reaches each page, the theme is remembered, and a phone needs no sideways scrolling',
  async (t) => {
    const daemon = await startDaemon(t, { policy });
    await daemon.push([{ ...thread(1, 20), plan: 'P'.repeat(300) }]);
    await onPage(t, browser, daemon.url, { colorScheme: 'dark' }, async (page) => {
      const isDark = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor.match(/\d+/)[0] < 128);
      await sees(t, page.getByRole('banner'), 'Live');
      t.ok(await isDark(), 'it follows the system');
      await press(page, 'Switch between light and dark');
      await page.reload();
      await sees(t, page.getByRole('banner'), 'Live');
      t.notOk(await isDark());

      await page.keyboard.press('?');
      await sees(t, page.getByRole('dialog'), 'Go to the search field');
      await page.keyboard.press('Escape');
      await page.setViewportSize({ width: 360, height: 700 });
      for (const [key, title, text] of [
        ['2', 'Threads', 'PPPP'],
        ['3', 'Audit', 'PPPP'],
        ['4', 'Rules', 'Watches'],
        ['1', 'Overview', 'PPPP'],
      ]) {
        await page.keyboard.press(key);
        await sees(t, page.getByRole('main').filter({ has: page.getByRole('heading', { name: title }) }), text);
        const overflowing = () =>
          [...document.querySelectorAll('html, main, .card, [role=grid]')].some(
            (it) => it.scrollWidth > it.clientWidth,
          );
        t.notOk(await page.evaluate(overflowing), `${title} fits`);
      }
    });
  },
);

t.test('a replica shows and acts on another’s subsystem, and says when their store is down', async (t) => {
  const postgres = await startPostgres(t);
  const config = { store: postgres.url };
  const owner = await startDaemon(t, { policy, config });
  await eventually('the lease', async () => (await owner.push([thread(7, 9)])).status === 200);
  const other = await startDaemon(t, { policy, config });
  await onPage(t, browser, other.url, { failures: /503/ }, async (page) => {
    await sees(t, card(page, 'Subsystems'), /push · on .*Threads1/);
    await sees(t, card(page, 'Closest to a limit'), 'PLAN7');
    await page.keyboard.press('2');
    await page.getByRole('status').filter({ hasText: 'Another replica' }).getByRole('link').click();
    await page.getByRole('row').getByText('PLAN7').click();
    await press(page, 'Cancel…');
    await press(page, 'Cancel thread 7');
    await sees(t, page.getByRole('complementary'), 'Cancel pending');
    t.match((await owner.push([thread(7, 9)])).body.actions, [{ token: 7, action: 'Cancel' }]);

    await postgres.stop();
    await sees(t, conditions(page), 'The audit store is down, so no action is sent');
    await page.keyboard.press('3');
    await sees(t, page.getByRole('main'), 'Could not read the audit trail');
    await postgres.start();
    await sees(t, page.getByRole('row'), /CancelPendingDB2A7/);
  });
});

t.test('the console and the API reference work over plain HTTP on a named host', async (t) => {
  const daemon = await startDaemon(t, { policy, config: { tokens: tokensFor('viewer') } });
  const failures = /401|origin was untrustworthy/;
  await onPage(t, browser, daemon.url.replace('127.0.0.1', PLAIN_HOST), { failures }, async (page) => {
    await signIn(page, secret('viewer'));
    await page.getByRole('link', { name: 'API reference' }).click();
    await page.getByText('/healthz').click();
    await press(page, 'Try it out');
    await press(page, 'Execute');
    await sees(t, page.locator('.live-responses-table'), '"status": "ok"');
  });

  const { headers } = await daemon.get('/assets/console.js');
  t.match(headers.get('content-security-policy'), "default-src 'none';script-src 'self';style-src 'self';");
  t.equal((await daemon.get('/assets/console.js', { headers: { 'if-none-match': headers.get('etag') } })).status, 304);
});
