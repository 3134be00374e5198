import type { Encoding, Result } from '../../batch/dialect.ts';
import { headerOf, headerText } from '../../http/headers.ts';
import { asJson } from '../../json/body.ts';
import type { SubmitEntry } from './decode.ts';
import { OUTCOME_HEADER } from './names.ts';

export const encode = (): Encoding<SubmitEntry> => ({
  status: 200,
  contentType: 'application/json',
  open: '[',
  separator: ',\n',
  close: ']',
  result(result) {
    const { entry, reply } = result;
    const id = entry.id === undefined ? '' : `,"id":${JSON.stringify(entry.id)}`;
    // The client finds a body's text by this order of the fields.
    return ['{"body":', asJson(reply), `,"status":${reply.status}${headersField(result)}${id}}`];
  },
});

function headersField({ entry: { wanted }, reply, finishedAt }: Result<SubmitEntry>): string {
  if (wanted.size === 0) return '';
  const headers = reply.headers
    .filter(([name]) => wanted.has(name.toLowerCase()) && name.toLowerCase() !== OUTCOME_HEADER)
    .map(([name, value]) => ({ name, value: headerText(value) }));
  if (wanted.has('date') && headerOf(reply.headers, 'date') === undefined) {
    headers.push({ name: 'Date', value: new Date(finishedAt).toUTCString() });
  }
  const outcome = reply.fault?.outcome;
  if (outcome && wanted.has(OUTCOME_HEADER)) headers.push({ name: OUTCOME_HEADER, value: outcome });
  return headers.length === 0 ? '' : `,"headers":${JSON.stringify(headers)}`;
}
