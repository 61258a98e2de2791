import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome'];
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

function findChromium() {
  const { CHROMIUM_PATH, PATH = '' } = process.env;
  const onPath = NAMES.flatMap((name) => PATH.split(delimiter).map((folder) => join(folder, name)));
  return (CHROMIUM_PATH ? [CHROMIUM_PATH] : onPath).find((path) => existsSync(path));
}

/** A headless Chromium until the test ends. Without one the file skips and exits, or fails if REQUIRE_BROWSER is 1. */
export async function startBrowser(t) {
  const executablePath = findChromium();
  if (!executablePath) {
    const lack = 'no Chromium was found on PATH or at CHROMIUM_PATH';
    if (process.env.REQUIRE_BROWSER === '1') throw new Error(`REQUIRE_BROWSER is set, but ${lack}`);
    console.error(`skipping the browser tests: ${lack}`);
    t.plan(0, lack);
    await new Promise(() => process.stdout.write('', () => process.exit(0)));
  }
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
