import { checkJson } from '../../core/json/raw.ts';
import { byId, counted, element } from './dom.ts';
import { batchText, collectionsIn, examplesFor, type Route } from './examples.ts';
import { showJobs } from './jobs.ts';
import { resultList, resultsOf } from './results.ts';
import { asClientCode, asCurl, type HeaderPairs } from './snippets.ts';
import { figures, waterfall } from './waterfall.ts';

const settings: { routes: Route[]; maxThreads: number; hasJsonBatch: boolean; hasJobs: boolean } = JSON.parse(
  byId('settings').textContent,
);
const base = location.origin + location.pathname.replace(/\/_sheaf\/console\/?$/, '');

const [form, run] = [byId<HTMLFormElement>('form'), byId('run')];
const [example, collection] = [byId<HTMLSelectElement>('example'), byId<HTMLInputElement>('collection')];
const [batch, headerLines] = [byId<HTMLTextAreaElement>('batch'), byId<HTMLTextAreaElement>('headers')];

const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

function headers(): HeaderPairs {
  return headerLines.value.split('\n').flatMap((line, index) => {
    const [, name, value = ''] = /^\s*([\w!#$%&'*+.^`|~-]+)\s*:(.*)$/.exec(line) ?? [];
    if (name === undefined && line.trim() !== '')
      throw new Error(`Line ${index + 1} of the headers must be "Name: value".`);
    return name === undefined ? [] : [[name, value.trim()] as const];
  });
}

function showSnippets(): void {
  for (const [id, write] of [
    ['curl', asCurl],
    ['code', asClientCode],
  ] as const) {
    try {
      byId(id).textContent = write(base, headers(), checkJson(batch.value));
    } catch (error) {
      byId(id).textContent = messageOf(error);
    }
  }
}

function showExample(): void {
  const examples = examplesFor(settings.routes, collection.value.trim().replace(/^\/?/, '/'));
  const index = Math.min(Math.max(0, example.selectedIndex), examples.length - 1);
  example.replaceChildren(...examples.map(({ title }) => element('option', '', title)));
  example.selectedIndex = index;
  const advice = collection.value === '/' ? ' First name a collection of your service above, such as /posts.' : '';
  const access = settings.routes.some(({ isGuarded }) => isGuarded)
    ? ' Some routes need a credential, which goes under Headers.'
    : '';
  byId('hint').textContent = `${examples[index]?.hint}${advice}${access}`;
  batch.value = batchText(examples[index]?.requests ?? []);
  showSnippets();
}

async function send(): Promise<void> {
  if (!settings.hasJsonBatch) throw new Error('This gateway has json-batch among its disabledDialects.');
  const body = checkJson(batch.value);
  const all = new Headers(headers().map(([name, value]) => [name, value]));
  all.set('Content-Type', 'application/json');
  all.set('Sheaf-Timings', 'true');
  const start = performance.now();
  const response = await fetch(`${base}/$batch`, { method: 'POST', headers: all, body, cache: 'no-store' });
  const text = await response.text();
  const elapsedMs = performance.now() - start;
  if (!response.ok) {
    const { error, message } = text.startsWith('{')
      ? JSON.parse(text)
      : { error: undefined, message: text.slice(0, 500) };
    throw new Error(`The batch was refused with ${response.status}: ${error?.message ?? message}`);
  }
  const results = resultsOf(body, text);
  byId('summary').replaceChildren(figures(results, elapsedMs));
  byId('waterfall').replaceChildren(...waterfall(results, settings.maxThreads));
  byId('results').replaceChildren(...resultList(results));
  byId('results-card').hidden = false;
}

form.addEventListener('submit', async (event) => {
  event.preventDefault();
  // Not `disabled`, which would take the keyboard's focus away.
  if (run.ariaDisabled === 'true') return;
  Object.assign(run, { ariaDisabled: 'true', textContent: 'Running' });
  await send().catch((error: unknown) => {
    byId('summary').replaceChildren(element('p', 'problem', messageOf(error)));
    byId('waterfall').replaceChildren();
    byId('results-card').hidden = true;
  });
  Object.assign(run, { ariaDisabled: 'false', textContent: 'Run' });
  byId('summary').scrollIntoView({ block: 'nearest' });
});
form.addEventListener('keydown', (event) => {
  if (event.key !== 'Enter') return;
  const isShortcut = event.ctrlKey || event.metaKey;
  // Enter in a field must not send an example that writes.
  if (isShortcut || event.target === collection) event.preventDefault();
  if (isShortcut) form.requestSubmit();
});
for (const chooser of [example, collection]) chooser.addEventListener('input', showExample);
for (const editor of [batch, headerLines]) editor.addEventListener('input', showSnippets);

for (const button of document.querySelectorAll<HTMLElement>('[data-copy]')) {
  button.addEventListener('click', async () => {
    const source = byId(button.dataset.copy ?? '');
    // Without HTTPS there is no clipboard, so the text is only selected.
    getSelection()?.selectAllChildren(source);
    button.textContent =
      (await navigator.clipboard?.writeText(source.textContent).then(
        () => 'Copied',
        () => 'Selected',
      )) ?? 'Selected';
    setTimeout(() => Object.assign(button, { textContent: 'Copy' }), 1500);
  });
}

const collections = collectionsIn(settings.routes);
byId('about').textContent =
  `${counted(settings.routes.length, 'route')}, up to ${counted(settings.maxThreads, 'call')} at a time`;
byId('collections').append(...collections.map((path) => element('option', '', path)));
collection.value = collections[0] ?? '/';
showExample();
if (settings.hasJobs) showJobs(base, () => new Headers(headers().map(([name, value]) => [name, value])));
