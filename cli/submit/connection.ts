import { rootOf } from '../../client/http.ts';
import type { ClientOptions } from '../../client/index.ts';
import { messageOf } from '../../core/http/errors.ts';
import { FIELD_VALUE, groupHeaders, type Header, headerBytes, TOKEN } from '../../core/http/headers.ts';
import { type Flags, UsageError } from '../command.ts';

/** How the flags say to reach a gateway. `lines` are the values of --header. */
export async function connectionOf(
  { url, function: name, sigv4: region }: Flags<'url' | 'function' | 'sigv4'>,
  lines: readonly string[],
): Promise<ClientOptions> {
  const headersIn = (encode: (value: string) => string): Record<string, string> =>
    Object.fromEntries(groupHeaders(lines.map(headerIn)).map(({ name, values }) => [name, encode(values.join(', '))]));
  if (name !== undefined && url === undefined) return { function: name, headers: headersIn(String) };
  if (name !== undefined || url === undefined) throw new UsageError('give either --url or --function');

  const headers = headersIn(headerBytes);
  const sigv4 = region
    ? { region, credentials: (await import('@aws-sdk/credential-provider-node')).defaultProvider() }
    : undefined;
  try {
    return { url: rootOf(url), headers, sigv4 };
  } catch (error) {
    throw new UsageError(`--${messageOf(error)}`);
  }
}

function headerIn(line: string): Header {
  const [, name = '', value = ''] = /^([^:]*):(.*)$/s.exec(line) ?? [];
  if (!TOKEN.test(name) || !FIELD_VALUE.test(value))
    throw new UsageError('--header must be "Name: value", on one line');
  if (/^content-/i.test(name) && !/^content-type: *application\/json$/i.test(line))
    throw new UsageError(`--header cannot set ${name}: a call's body is always plain JSON`);
  return [name, value.trim()];
}
