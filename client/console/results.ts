import type { Timing } from '../../core/dialects/odata/json/timings.ts';
import { responsesIn } from '../responses.ts';
import { element } from './dom.ts';

export interface Result {
  readonly id: string;
  /** The method and URL of its request. */
  readonly label: string;
  readonly status: number;
  readonly headers: Readonly<Record<string, string>>;
  readonly bodyText: string | undefined;
  readonly timing: Timing | undefined;
  readonly hasFailed: boolean;
  readonly unit: string | undefined;
}

type Response = Pick<Result, 'id' | 'status' | 'headers' | 'timing'> & { readonly atomicityGroup?: string };

/** In the order of the requests. A body stays text, so that its numbers keep their digits. */
export function resultsOf(batch: string, reply: string): Result[] {
  const responses = new Map(responsesIn<Response>(reply).map((response) => [response.id, response]));
  const requests: { id: unknown; method: string; url: string; forEach?: object }[] = JSON.parse(batch).requests;
  return requests.map(({ id, method, url, forEach }) => {
    const { status = 0, headers = {}, timing, atomicityGroup, bodyText } = responses.get(String(id)) ?? {};
    // Sheaf follows no redirect, so the caller has not got what it asked for.
    const hasFailed = (status >= 300 && status !== 304) || (status === 207 && Boolean(forEach));
    return {
      id: String(id),
      label: `${method.toUpperCase()} ${url}`,
      status,
      headers,
      timing,
      bodyText,
      hasFailed,
      unit: atomicityGroup,
    };
  });
}

export const heading = ({ status, id, label }: Result): (Node | string)[] => [
  element('span', 'status', String(status)),
  element('b', '', id),
  ' ',
  element('code', '', label),
];

const MAX_SHOWN = 200_000;
const MAX_INDENT = 30;

/** Indents JSON without parsing it. */
function indented(json: string): string {
  let depth = 0;
  const newLine = (): string => `\n${'  '.repeat(Math.min(Math.max(0, depth), MAX_INDENT))}`;
  const text = json.slice(0, MAX_SHOWN).replace(/"(?:[^"\\]|\\.)*"|\{\s*\}|\[\s*\]|[{}[\],:]|\s+/g, (token) => {
    if (token === '{' || token === '[') depth++;
    if (token === '}' || token === ']') depth--;
    if (/^[{[,]$/.test(token)) return token + newLine();
    return /^[}\]]$/.test(token) ? newLine() + token : token === ':' ? ': ' : token.trim();
  });
  return json.length > MAX_SHOWN
    ? `${text}\n… and ${(json.length - MAX_SHOWN).toLocaleString('en')} more characters`
    : text;
}

/** Failures are open, or else the last result. */
export function resultList(results: readonly Result[]): HTMLElement[] {
  const anyFailed = results.some(({ hasFailed }) => hasFailed);
  return results.map((result, index) => {
    const headers = Object.entries(result.headers)
      .map(([name, value]) => `${name}: ${value}\n`)
      .join('');
    const body = element(
      'pre',
      '',
      element('span', 'note', headers),
      headers && '\n',
      result.bodyText === undefined ? '(no body)' : indented(result.bodyText),
    );
    body.tabIndex = 0;
    const details = element(
      'details',
      result.hasFailed ? 'failed' : '',
      element('summary', '', ...heading(result)),
      body,
    );
    details.open = anyFailed ? result.hasFailed : index === results.length - 1;
    return details;
  });
}
