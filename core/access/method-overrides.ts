import type { Call } from '../http/call.ts';
import { textOf } from '../http/charset.ts';
import { inflate } from '../http/compression.ts';
import { methodOverrides } from '../http/forwarding.ts';
import { mediaTypeOf } from '../http/media-type.ts';
import { nameOf, parametersOf, valueIn } from '../http/uri.ts';

/** The methods that a service could take a call for. Several frameworks read a POST's `_method`, in its query or its body. */
export function overridesIn(call: Call): string[] {
  const methods = methodOverrides(call);
  if (call.method !== 'POST') return methods;
  const named = [...inQuery(call.uri), ...inBody(call)];
  return [...new Set([...methods, ...named.map((method) => method.toUpperCase())])];
}

/** Of two, some frameworks take the first, and some the last. */
const inQuery = (uri: string): string[] =>
  parametersOf(uri)
    .filter((field) => nameOf(field) === '_method')
    .map(valueIn);

const METHOD_PART = /\bname="?_method"?(?:;.{0,200})?\r?\n(?:.{1,200}\r?\n){0,8}\r?\n(\w+)/gi;

function inBody(call: Call): string[] {
  const type = mediaTypeOf(call.headers);
  if (type === 'multipart/form-data')
    return [...call.body.toString('latin1').matchAll(METHOD_PART)].map(([, method = '']) => method);
  // Rack takes a body without a type for a form.
  if (type === '' || type === 'application/x-www-form-urlencoded') return inQuery(`?${textIn(call)}`);
  return type.includes('json') ? inJson(textIn(call)) : [];
}

/** Far more than a framework inflates by default. */
const MAX_INFLATED_BYTES = 16 * 1024 * 1024;

function textIn({ headers, body: sent }: Call): string {
  try {
    const body = inflate({ headers, body: sent }, MAX_INFLATED_BYTES);
    return textOf({ headers, body }) ?? body.toString();
  } catch {
    return sent.toString();
  }
}

function inJson(text: string): string[] {
  if (!/_method|\\u00[5-7]/.test(text)) return [];
  try {
    return [Object(JSON.parse(text))._method].flat().filter((method) => typeof method === 'string');
  } catch {
    return [];
  }
}
