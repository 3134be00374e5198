import { allow, answer, startFunctions } from '../support/access.ts';
import { startExample } from '../support/docs.ts';
import { only, run, startGateway, times } from '../support/gateway.ts';
import { clientOf, line, reads } from '../support/jobs.ts';
import { each, read, serving } from '../support/json-batch.ts';
import { echo, reply, startService } from '../support/service.ts';
import { sleep, until } from '../support/waiting.ts';
import { openConsole, startBrowser } from './browser.ts';

let browser;
let example;
let service;
let gateway;
let page;
beforeAll(async () => {
  service = await startService();
  const top = { console: true, limits: { maxThreads: 2 } };
  [browser, example, gateway] = await Promise.all([
    startBrowser(),
    startExample(),
    startGateway(only(service, { retryAttempts: 1, retryStatuses: [503] }, top)),
  ]);
});
beforeEach(() => service.reset());
afterEach(async () => {
  await page.close();
  expect(page.problems).toEqual([]);
});

const open = async (target, options = {}) => {
  page = await openConsole(browser, target, options);
};
const statuses = () => page.texts('#results .status');
const slow = (id, more = {}) => read(id, `/${id}?ms=60`, more);

describe('the examples of npm start', () => {
  test('a list comes with each item, and the reads all succeed', async () => {
    await open(example);
    await page.run();
    expect(await statuses()).toEqual(['200', '200']);
    expect(await page.textContent('#summary')).toMatch(/as one batch.*7 calls one by one.*0 of 2 failed/);
    await page.selectOption('#example', 'Several reads at once');
    await page.run();
    expect(await page.textContent('#summary')).toContain('0 of 6 failed');
  });

  test("a collection's query is for the list alone", async () => {
    await open(example);
    await page.fill('#collection', '/orchard/v1/growers?page=1');
    await page.run();
    expect((await page.texts('.member .name')).sort()[0]).toBe('GET /orchard/v1/growers/1');
  });

  test('the write is undone, and the waterfall shows it', async () => {
    await open(example);
    await page.selectOption('#example', 'A write that is undone');
    await page.run();
    expect(await statuses()).toEqual(['424', '404']);
    expect((await page.texts('.member .name')).at(-1)).toMatch(/^undo DELETE \/orchard\/v1\/trees\/\d+$/);
    expect((await page.bars())[0]).toContain('undo');
  });
});

describe('the waterfall', () => {
  const waits = async (rows = undefined) =>
    (await page.bars(rows)).map((kinds) => kinds.filter((kind) => kind === 'dependency' || kind === 'permit'));

  test('it shows a wait for a dependency, and one for a slot', async () => {
    await open(gateway);
    await page.run([slow('a'), slow('b'), slow('c'), slow('d', { dependsOn: ['a', 'b', 'c'] })]);
    expect(await waits()).toEqual([[], [], ['permit'], ['dependency']]);
    expect(await page.textContent('.legend')).toMatch(/waiting for a dependency.*waiting for a slot/);
  });

  test("a forEach's members wait for a slot only past the cap", async () => {
    service.handle = (seen, response) =>
      seen.path === '/list' ? reply(response, 200, [1, 2, 3]) : echo(seen, response);
    await open(gateway);
    await page.run([read('list', '/list'), each('items', '/{value}?ms=60', 'list', '$[*]')]);
    expect(await waits('.member')).toEqual([[], [], ['permit']]);
  });

  test("an authorizer's time and a unit's journal are the gateway's, and no wait", async () => {
    const { env } = await startFunctions({ judge: () => sleep(60, answer([allow('*')])) });
    const top = { console: true, authorizers: [{ name: 'users', type: 'token', function: 'judge' }] };
    await open(await startGateway(only(service, { routes: [{ prefix: '/', authorizer: 'users' }] }, top), { env }));
    await page.fill('#headers', 'Authorization: me');
    const unit = { atomicityGroup: 'g' };
    await page.run([slow('a'), slow('b', { ...unit, method: 'POST' }), slow('c', unit)]);
    expect(await waits()).toEqual([[], [], ['dependency']]);
    expect((await page.bars())[0]).toEqual(['gateway', 'call']);
  });

  test('it shows a retry', async () => {
    service.handle = (_, response) => reply(response, service.seen.length === 1 ? 503 : 200, {});
    await open(gateway);
    await page.run([read('a', '/a')]);
    expect([await statuses(), await page.texts('.member .name')]).toEqual([['200'], ['503 GET /a', 'retry GET /a']]);
    expect((await page.bars())[0].slice(-2)).toEqual(['error', 'retry']);
  });

  test('of a long forEach it shows the failed members, and says that there are more', async () => {
    const list = serving({ '/list': JSON.stringify(times(400, (i) => i)) });
    service.handle = (seen, response) => (seen.path === '/50' ? reply(response, 404, {}) : list(seen, response));
    await open(gateway);
    await page.run([read('list', '/list'), each('items', '/{value}', 'list', '$[*]')]);
    expect((await page.texts('.member .name')).slice(-2)).toEqual(['404 GET /50', 'and 388 more']);
    expect([await page.texts('.row.failed .status'), (await page.bars())[1].at(-1)]).toEqual([['207'], 'unlisted']);
  });
});

describe('results', () => {
  test('failures are open, and have a colour of their own', async () => {
    await open(gateway);
    await page.run([read('a', '/a?status=500'), read('b', '/b', { dependsOn: ['a'] }), read('c', '/c')]);
    expect(await page.texts('#results details[open] .status')).toEqual(['500', '424']);
    const grounds = await page.$$eval('#results .status', (all) => all.map((one) => getComputedStyle(one).background));
    expect([grounds[0] === grounds[1], grounds[0] === grounds[2]]).toEqual([true, false]);
  });

  test('a redirect counts as a failure', async () => {
    await open(gateway);
    await page.run([read('a', '/a?status=301'), read('b', '/b?status=304')]);
    expect(await page.texts('.row.failed .status')).toEqual(['301']);
  });

  test("a service's markup stays text, and its numbers keep their digits", async () => {
    const markup = '</pre><img src=x onerror=report(1)><script>report(2)</script>';
    service.handle = ({ path }, response) =>
      response
        .writeHead(200, { 'Content-Type': path === '/list' ? 'application/json' : 'text/html', 'X-Note': markup })
        .end(path === '/list' ? `["${markup}",12345678901234567890]` : markup);
    await open(gateway);
    await page.run([read('list', '/list'), each('items', '/{value}', 'list', '$[*]'), read(markup, '/page')]);
    expect(await page.locator('main img, main script').count()).toBe(0);
    expect(await page.textContent('#results')).toContain(`X-Note: ${markup}`);
    expect(await page.textContent('#results')).toContain(`"${markup}",\n  12345678901234567890`);
  });

  test('a wrong batch says what is wrong, and takes the last results away', async () => {
    await open(gateway);
    await page.run([read('a', '/a')]);
    await page.run([read('a', '/a', { fields: 'a(' })]);
    expect(await page.textContent('.problem')).toMatch(/400: requests\[0\]\.fields: at position 3/);
    expect(await page.isVisible('#results')).toBe(false);
    await page.run('{"requests": [}');
    expect(await page.textContent('.problem')).toContain('line 1, column 15');
  });
});

describe('the code to copy', () => {
  const programs = { curl: ['bash', []], code: [process.execPath, ['--input-type=module']] };
  const execute = async (id) =>
    run(...programs[id], { input: await page.textContent(`#${id}`), env: { no_proxy: '*' } });

  test.each(['curl', 'code'])('#%s sends what the page would', async (id) => {
    const body = '{"note":"it\'s $HOME `x` \\\\","n":123456789.123456789,"price":1.10}';
    await open(gateway);
    await page.fill('#headers', "Authorization: Bearer o'$x");
    const next = JSON.stringify(each('and then', '/b/{value}', 'a', '$.method'));
    await page.fill('#batch', `{"requests": [{"id": "a", "method": "POST", "url": "/a", "body": ${body}}, ${next}]}`);
    expect(await execute(id)).toMatchObject({ code: 0, stdout: expect.stringContaining('and then') });
    expect(service.lines()).toEqual(['POST /a', 'GET /b/POST']);
    expect(service.seen[0]).toMatchObject({ text: body, headers: { authorization: "Bearer o'$x" } });
  });

  test('Copy puts it on the clipboard', async () => {
    await open(gateway, { permissions: ['clipboard-read', 'clipboard-write'] });
    await page.click('text=As curl');
    await page.click('[data-copy=curl]');
    await page.waitForSelector('text=Copied');
    expect(await page.evaluate(() => navigator.clipboard.readText())).toBe(await page.textContent('#curl'));
  });
});

test('a header reaches the service, and nothing is stored', async () => {
  await open(gateway);
  await page.fill('#headers', 'Authorization: Bearer secret');
  await page.run([read('a', '/a')]);
  expect(service.seen[0].headers.authorization).toBe('Bearer secret');
  expect(await page.context().storageState({ indexedDB: true })).toEqual({ cookies: [], origins: [] });
  expect(await page.evaluate(() => [sessionStorage.length, location.search, location.hash])).toEqual([0, '', '']);
  await page.reload();
  expect(await page.inputValue('#headers')).toBe('');
});

test('the keyboard alone picks an example, runs it and opens a result', async () => {
  await open(example);
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  const tabTo = async (selector) => {
    for (let i = 0; i < 20 && !(await page.isVisible(`${selector}:focus-visible`)); i++) await press('Tab');
  };
  await press('Tab', 'ArrowDown');
  await tabTo('#run');
  await press('Enter');
  await page.waitForSelector('#results summary');
  await tabTo('#results summary');
  await press('Enter');
  expect((await page.texts('#results details[open] b'))[0]).toBe('read1');
  await page.focus('#batch');
  await Promise.all([page.waitForResponse(/\$batch$/), press('Control+Enter')]);
});

test("at a phone's width nothing scrolls sideways", async () => {
  await open(gateway, { viewport: { width: 320, height: 640 }, isMobile: true });
  await page.run([read('long'.repeat(40), `/${'path'.repeat(80)}?status=503`), read('b', '/b')]);
  for (const name of ['As curl', 'As client code']) await page.click(`text=${name}`);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(320);
});

test.each(['light', 'dark'])('in %s, all text has a contrast of 4.5 to 1', async (colorScheme) => {
  await open(gateway, { colorScheme });
  await page.run([read('a', '/a?status=503'), read('b', '/b')]);
  const { ground, faint } = await page.evaluate(() => {
    const luminance = (colour) =>
      [0.2126, 0.7152, 0.0722].reduce((sum, weight, i) => {
        const channel = colour.match(/\d+/g)[i] / 255;
        return sum + weight * (channel <= 0.04045 ? channel / 12.92 : ((channel + 0.055) / 1.055) ** 2.4);
      }, 0);
    const groundOf = (node) => {
      const colour = getComputedStyle(node).backgroundColor;
      return colour.startsWith('rgba') ? groundOf(node.parentElement) : luminance(colour);
    };
    const isFaint = (node) => {
      const pair = [luminance(getComputedStyle(node).color) + 0.05, groundOf(node) + 0.05];
      return Math.max(...pair) / Math.min(...pair) < 4.5;
    };
    const texts = [...document.querySelectorAll('body *')].filter((node) => node.checkVisibility() && node.textContent);
    return { ground: groundOf(document.body), faint: texts.filter(isFaint).map((node) => node.textContent) };
  });
  expect([ground > 0.5 ? 'light' : 'dark', faint]).toEqual([colorScheme, []]);
});

test('the list of jobs shows what came of each, and keeps an id selected while one runs', async () => {
  const withJobs = await startGateway(only(service, {}, { console: true, jobs: true }));
  const client = clientOf(withJobs, 'ada');
  const slowly = { metadata: { calls_per_second: '0.01' } };
  await client.run([line(0, 'GET', '/a'), line(1, 'GET', '/a?status=404')]);
  await client.run('{"custom_id": "<b>"}');
  const { id } = await client.start(reads(3), slowly);
  await until(async () => (await client.openai.batches.retrieve(id)).request_counts.completed > 0);

  await open(withJobs);
  await page.fill('#headers', 'Authorization: Bearer ada');
  await page.click('#refresh');
  await page.waitForSelector('.job');
  expect(await page.texts('.job .status')).toEqual(['in progress', 'failed', 'completed']);
  expect(await page.texts('.job .problem')).toEqual(['line 1: method: is required']);

  await page.dblclick('.job code');
  await client.ended(await client.openai.batches.cancel(id));
  await page.waitForResponse(/batches/);
  await page.waitForResponse(/batches/);
  expect(await page.evaluate(() => String(getSelection()))).toContain(id);

  await page.click('h1');
  await page.waitForSelector('text=1 of 3 calls succeeded; 2 failed or never sent');
  expect(await page.$$eval('.job progress', (bars) => bars.map(({ position }) => position))).toEqual([1 / 3, 0, 1 / 2]);
});
