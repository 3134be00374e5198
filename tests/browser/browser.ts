import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { delimiter, join } from 'node:path';
import { managed } from '../support/cleanup.ts';

const { chromium } = createRequire(import.meta.url)('playwright-core');

export async function startBrowser() {
  const executablePath = process.env.PATH.split(delimiter)
    .map((folder) => join(folder, 'chromium'))
    .find(existsSync);
  if (!executablePath) throw new Error('chromium is not on the PATH; on Debian, run: apt-get install chromium');
  // No name resolves, so the browser reaches nothing but loopback.
  const args = ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'];
  const browser = await chromium.launch({ executablePath, args });
  managed({ stop: () => browser.close() });
  return browser;
}

/** A gateway's console in a fresh profile. `problems` gathers script errors, policy violations and requests elsewhere. */
export async function openConsole(browser, { url }, options = {}) {
  const page = await browser.newPage(options);
  const problems = [];
  page.setDefaultTimeout(20_000);
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('request', (request) => request.url().startsWith(`${url}/`) || problems.push(request.url()));
  await page.exposeFunction('report', (problem) => problems.push(problem));
  await page.addInitScript(() =>
    addEventListener('securitypolicyviolation', (event) => globalThis.report(event.violatedDirective)),
  );
  await page.goto(`${url}/_sheaf/console`);
  return Object.assign(page, {
    problems,
    texts: (selector) => page.locator(selector).allTextContents(),
    async run(requests = undefined) {
      if (requests) await page.fill('#batch', typeof requests === 'string' ? requests : JSON.stringify({ requests }));
      await page.click('#run');
      await page.waitForSelector('#run[aria-disabled=false]');
    },
    /** The kinds of the bars in each row of the waterfall. */
    bars: (rows = '.row:not(.axis, .member)') =>
      page.$$eval(rows, (all) => all.map((row) => [...row.querySelectorAll('.bar')].map((bar) => bar.classList[1]))),
  });
}
