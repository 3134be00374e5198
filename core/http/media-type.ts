import { type HeaderList, headerOf, withHeader } from './headers.ts';

/** The type without its parameters, in lower case; empty if the headers name none. */
export const mediaTypeOf = (headers: HeaderList): string =>
  (headerOf(headers, 'content-type')?.split(';', 1)[0] ?? '').trim().toLowerCase();

const PARAMETER = /;\s*([^\s;=]+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^;]*))/g;

/** A parameter of `Content-Type`, such as its charset, unquoted. */
export function mediaParameterOf(headers: HeaderList, lowerCase: string): string | undefined {
  const type = headerOf(headers, 'content-type');
  if (!type?.includes(';')) return undefined;
  for (const [, name, quoted, bare] of type.matchAll(PARAMETER)) {
    if (name?.toLowerCase() === lowerCase) return quoted?.replace(/\\(.)/g, '$1') ?? bare?.trim();
  }
  return undefined;
}

export const isJsonType = (type: string): boolean => /^(?:application|text)\/(?:[^/]+\+)?json$/.test(type);

export const isTextType = (type: string): boolean =>
  /^text\/|[/+](?:json|x-ndjson|xml|javascript|yaml|x-www-form-urlencoded)$/.test(type);

/** Corrects the charset of a body that came as text, not bytes, and so is now UTF-8 whatever it once was. */
export function inUtf8(headers: HeaderList): HeaderList {
  const charset = mediaParameterOf(headers, 'charset');
  if (charset === undefined || /^utf-?8$/i.test(charset)) return headers;
  return withHeader(
    headers,
    'Content-Type',
    headerOf(headers, 'content-type')?.replace(/charset\s*=[^;]*/i, 'charset=utf-8'),
  );
}
