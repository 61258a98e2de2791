import { chromium } from 'playwright-core';
import { toolOrSkip } from './tools.mjs';

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** A name for loopback that the browser does not trust as it does localhost, like a server's on a site's network. */
export const PLAIN_HOST = 'warden.example.com';

/** It only keeps a broken test from hanging. */
const DEADLINE_MS = 60_000;

/** A headless Chromium until the test ends. On a machine that has none, the rest of the test is skipped. */
export async function startBrowser(t) {
  const executablePath = await toolOrSkip(t, 'chromium');
  const browser = await chromium.launch({
    executablePath,
    args: [...QUIET, `--host-resolver-rules=MAP ${PLAIN_HOST} 127.0.0.1`],
    timeout: DEADLINE_MS * 2,
  });
  t.teardown(() => browser.close());
  return browser;
}

/**
 * Calls `use` with `url` open in a fresh profile. The test fails on any breach of the content security policy, script error, console
 * error, native dialog, or request to another origin. `failures` matches what the browser says of the requests that
 * the test means to fail, such as /404/.
 */
export async function onPage(t, browser, url, { failures, ...options }, use) {
  const context = await browser.newContext({ viewport: { width: 1440, height: 900 }, timezoneId: 'UTC', ...options });
  context.setDefaultTimeout(DEADLINE_MS);
  const faults = [];
  const isExpected = (text) =>
    /^(Failed to load resource|The Cross-Origin-Opener-Policy header)/.test(text) && failures?.test(text);
  context.on('console', (message) => {
    if (message.type() === 'error' && !isExpected(message.text()))
      faults.push(`${message.text()} (${message.location().url})`);
  });
  context.on('weberror', (error) => faults.push(error.error().stack));
  context.on('dialog', (dialog) => faults.push(`a dialog said ${dialog.message()}`) && dialog.dismiss());
  context.on('request', (request) => {
    const { origin, protocol } = new URL(request.url());
    if (protocol !== 'data:' && origin !== new URL(url).origin) faults.push(`a request for ${request.url()}`);
  });
  await context.addInitScript(
    `addEventListener('securitypolicyviolation', (it) => console.error('CSP: ' + it.violatedDirective + ' ' + it.blockedURI))`,
  );
  try {
    const page = await context.newPage();
    await page.goto(url);
    await use(page);
  } finally {
    t.strictSame(faults, [], 'the browser reported no fault');
    await context.close();
  }
}

/** Waits until an element shows this text, which is then a passed assertion. */
export async function sees(t, locator, text) {
  await locator
    .filter({ hasText: text })
    .first()
    .waitFor()
    .catch(async () => {
      throw new Error(
        `${text} is not in ${locator}: ${JSON.stringify(await locator.allTextContents()).slice(0, 2000)}`,
      );
    });
  t.pass(`shows ${text}`);
}

export const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
