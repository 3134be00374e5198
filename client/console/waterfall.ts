import { type Bar, barOf, delaysIn, KINDS, spansOf, waitsOf } from './bars.ts';
import { counted, duration, element } from './dom.ts';
import { heading, type Result } from './results.ts';

const MAX_MEMBER_ROWS = 12;

const totalOf = (results: readonly Result[]): number => Math.max(1, ...results.map(({ timing }) => timing?.end ?? 0));

/** `elapsedMs` is as the browser saw it, and so shows what a round trip to the gateway costs. */
export function figures(results: readonly Result[], elapsedMs: number): HTMLElement {
  const sum = (key: 'calls' | 'serviceMs'): number =>
    results.reduce((total, { timing }) => total + (timing?.[key] ?? 0), 0);
  const failed = results.filter(({ hasFailed }) => hasFailed).length;
  const figure = (className: string, value: string, label: string): HTMLElement =>
    element('div', className, element('strong', '', value), ` ${label}`);
  const oneByOne = figure('', duration(sum('serviceMs')), `${counted(sum('calls'), 'call')} one by one`);
  oneByOne.title = 'The sum of their times at the services. Each would also need a round trip of its own.';
  return element(
    'div',
    'figures',
    figure('lead', duration(totalOf(results)), 'as one batch'),
    oneByOne,
    figure('', duration(elapsedMs), 'with the round trip'),
    figure(failed > 0 ? 'failed' : '', `${failed} of ${results.length}`, 'failed'),
  );
}

export function waterfall(results: readonly Result[], slots: number): HTMLElement[] {
  const delay = delaysIn(results, slots);
  const total = totalOf(results);
  const used = new Set<Bar['kind']>();
  const placed = (node: HTMLElement, start: number, end?: number): HTMLElement => {
    node.style.left = `${(100 * start) / total}%`;
    if (end !== undefined) node.style.width = `${(100 * (end - start)) / total}%`;
    return node;
  };
  const row = (className: string, name: readonly (Node | string)[], all: readonly Bar[], ms: number): HTMLElement => {
    const bars = all.filter(({ what, start, end }) => what || end - start > Math.max(1, total / 200));
    const texts = bars.map(
      ({ kind, what, start, end }) => `${KINDS[kind]}${what ? ` (${what})` : ''}: ${duration(end - start)}`,
    );
    for (const { kind } of bars) used.add(kind);
    const track = element(
      'div',
      'track',
      ...bars.map(({ kind, start, end }, at) =>
        Object.assign(placed(element('span', `bar ${kind}`), start, end), { title: texts[at] }),
      ),
    );
    Object.assign(track, { role: 'img', ariaLabel: texts.slice(0, 10).join('; ') || 'not sent' });
    const label = element('div', 'name', ...name);
    label.title = label.textContent;
    return element('div', `row ${className}`, label, track, element('div', 'time', ms > 0 ? duration(ms) : ''));
  };

  const rows = results.flatMap((result) => {
    const { calls = 0, end = 0 } = result.timing ?? {};
    const spans = spansOf(result);
    const first = spans[0]?.start ?? end;
    const bars = [...waitsOf(result, results, delay), ...spans.map(barOf)];
    const listed = Math.max(first, ...spans.map((span) => span.end));
    const hasUnlisted = calls > spans.filter(({ kind }) => kind === 'call').length;
    if (hasUnlisted) bars.push({ kind: 'unlisted', start: listed, end });
    const own = row(result.hasFailed ? 'failed' : '', heading(result), bars, (hasUnlisted ? end : listed) - first);
    if (spans.length < 2) return [own];

    // Failures are the last to be left out.
    const shown = spans.toSorted((a, b) => Number(b.status >= 400) - Number(a.status >= 400)).slice(0, MAX_MEMBER_ROWS);
    const members = spans
      .filter((span) => shown.includes(span))
      .map((span) => {
        const { kind, method, uri, status, start } = span;
        const waits = kind === 'call' && calls > 1 ? delay(first, start) : [];
        const name = [
          status >= 400 ? element('b', 'bad', `${status} `) : '',
          kind === 'call' ? '' : `${kind} `,
          element('code', '', `${method} ${uri}`),
        ];
        return row('member', name, [...waits, barOf(span)], span.end - start);
      });
    const more = Math.max(calls, spans.length) - MAX_MEMBER_ROWS;
    return [
      own,
      ...members,
      ...(more > 0
        ? [element('div', 'row member', element('div', 'name', `and ${more.toLocaleString('en')} more`))]
        : []),
    ];
  });

  const magnitude = 10 ** Math.floor(Math.log10(Math.max(1, total / 5)));
  const step = ([1, 2, 5, 10].find((factor) => factor * magnitude >= total / 5) ?? 10) * magnitude;
  const ticks = Array.from({ length: Math.ceil((0.92 * total) / step) }, (_, at) =>
    placed(element('span', 'tick', duration(at * step)), at * step),
  );
  const legend = Object.entries(KINDS).flatMap(([kind, text]) =>
    [...used].some((one) => one === kind) ? [element('li', '', element('i', kind), text)] : [],
  );
  const axis = element('div', 'row axis', element('div', 'name'), element('div', 'track', ...ticks));
  axis.ariaHidden = 'true';
  return [axis, ...rows, element('ul', 'legend', ...legend)];
}
