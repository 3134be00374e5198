import { normalPath, percentDecode, percentEncode, withoutTrailingSlash } from '../http/uri.ts';

// The address of a resource's members, such as `/rooms/{number}/` or `/odata/Books({ID})`.

const PLACEHOLDER = /\{([^{}]*)\}/g;

/** In their order. `{}` has an empty name. */
export const namesIn = (template: string): string[] => [...template.matchAll(PLACEHOLDER)].map(([, name = '']) => name);

/** OData writes a string key between single quotes, and doubles those inside it. */
const isQuoted = (template: string, at: number): boolean => template[at - 1] === "'";

/** What stands for each placeholder in a path, decoded. Nothing, if the path does not fit. */
export function valuesIn(template: string, path: string): string[] | undefined {
  const literals = normalPath(template).split(/\{[^{}]*\}/);
  const pattern = literals.map((literal) => literal.replace(/[^\w/]/g, '\\$&')).join('([^/]+)');
  // A normal path keeps a slash in a value as %2F, so a percent sign must stay encoded too.
  const values = new RegExp(`^${pattern}$`).exec(normalPath(path.replaceAll('%25', '%2525')))?.slice(1);
  return values?.map((value, index) =>
    (literals[index]?.endsWith("'") ? value.replaceAll("''", "'") : value).replace(/%2F|%25/g, percentDecode),
  );
}

/** Nothing, if a value is missing. */
export function filled(
  template: string,
  valueFor: (name: string, index: number) => string | undefined,
): string | undefined {
  const values = namesIn(template).map(valueFor);
  if (values.some((value) => !value)) return undefined;
  return template.replace(PLACEHOLDER, (_, __, at: number) => {
    const value = values.shift() ?? '';
    return percentEncode(isQuoted(template, at) ? value.replaceAll("'", "''") : value);
  });
}

/** The collection of which the template names a member, if its last segment has a key. */
export function parentOf(template: string): string | undefined {
  const path = withoutTrailingSlash(template);
  const key = /\/[^/]*\{[^/]*$/;
  const [inParentheses] = /\([^/]*\{[^/]*\)$/.exec(path) ?? [];
  return inParentheses
    ? path.slice(0, -inParentheses.length)
    : key.test(path)
      ? path.replace(key, '') || '/'
      : undefined;
}
