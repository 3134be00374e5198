import type * as v from 'valibot';
import type { authorizerSchema } from '../config/authorizer.ts';
import type { resourceSchema } from '../config/resource.ts';
import { percentDecode } from '../http/uri.ts';

export type AuthorizerInput = v.InferInput<typeof authorizerSchema>;
export type ResourceInput = v.InferInput<typeof resourceSchema>;

export interface ToFunction {
  readonly kind: 'function';
  readonly function: string;
  readonly payload: '1.0' | '2.0';
  readonly timeoutMs?: number | undefined;
  readonly authorizer?: AuthorizerInput | undefined;
  readonly scopes: readonly string[];
}

/** How Sheaf can serve a route without opening it. Under `url`, the reason is what only the API itself can do. */
export type Serving = ToFunction | { readonly kind: 'url' | 'left out' | 'preflight'; readonly reason: string };

export const byUrl = (reason: string): Serving => ({ kind: 'url', reason });
export const leftOut = (reason: string): Serving => ({ kind: 'left out', reason });

/** One route of an API. */
export type Operation = { readonly method: string; readonly path: string } & Serving;

/** What Sheaf has read from an API's definition. */
export interface Definition {
  readonly title: string;
  readonly url: string | undefined;
  /** If `--url` would not help. */
  readonly whyNoUrl?: string | undefined;
  readonly operations: readonly Operation[];
  readonly resources?: readonly ResourceInput[];
}

export const EXTENSION = 'x-amazon-apigateway-';

/** Stands for a value that only a deployment could tell. */
export const UNKNOWN = `\${unknown}`;

/** Definitions come in many shapes, so they are read leniently: what is not there, or of another type, is empty. */
export type Values = Readonly<Record<string, unknown>>;
export const isObject = (value: unknown): value is Values =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
export const objectIn = (value: unknown): Values => (isObject(value) ? value : {});
export const listIn = (value: unknown): readonly unknown[] => (Array.isArray(value) ? value : []);
export const textIn = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
export const numberIn = (value: unknown): number => (typeof value === 'number' ? value : Number(textIn(value)));
export const isOn = (value: unknown): boolean => value === true || value === 'true';

/** Follows `$ref`s within the document, and keeps what stands beside them. One that leads elsewhere stays, for the caller to notice. */
export function resolved(document: Values, value: unknown): Values {
  let current = objectIn(value);
  for (let hops = 0; hops < 20 && textIn(current.$ref)?.startsWith('#/'); hops++) {
    const steps = String(current.$ref)
      .slice(2)
      .split('/')
      .map((step) => percentDecode(step).replaceAll('~1', '/').replaceAll('~0', '~'));
    const target = steps.reduce<unknown>((within, step) => Object(within)[step], document);
    if (target === undefined) break;
    const { $ref: _, ...beside } = current;
    current = { ...objectIn(target), ...beside };
  }
  return current;
}
