import * as v from 'valibot';
import { checkRoute } from '../config/parse.ts';
import { type ConfigInput, routeAttributes } from '../config/schema.ts';
import { messageOf } from '../http/errors.ts';
import { normalPath } from '../http/uri.ts';
import { validate } from '../json/validation.ts';
import type { Operation } from './definition.ts';

export type ServiceInput = NonNullable<ConfigInput['services']>[number];
export type RouteInput = NonNullable<ServiceInput['routes']>[number];

const PARAMETER = /^\{[^{}+\s]+\}$/;
const GREEDY = /^\{[^{}+\s]+\+\}$/;

/**
 * A route that does not go to a function may be wider than the API's, if a config cannot spell that. The API tells
 * `/Books(1)` from other segments itself, and a disabled route only refuses more.
 */
export function routeOf({ method, path, kind }: Operation): RouteInput {
  const own = method === 'ANY' ? {} : { method };
  if (/^\/?\$default$/.test(path)) return { ...own, prefix: '/' };
  if (kind === 'function') return { ...own, path };
  const segments = path.replace(/[?#].*/s, '').split('/');
  const widened = segments.map((segment, index) => {
    const isParameter = PARAMETER.test(segment) || (GREEDY.test(segment) && index === segments.length - 1);
    const isKept = isParameter ? segments.indexOf(segment) === index : !/[{}*]/.test(segment);
    return isKept ? segment : `{segment${index}}`;
  });
  return { ...own, path: widened.join('/') };
}

/** Some call fits both routes. */
export function overlap(one: RouteInput, other: RouteInput): boolean {
  const methods = [one, other].map(({ method }) => (method === 'HEAD' ? 'GET' : method));
  if (methods[0] && methods[1] && methods[0] !== methods[1]) return false;
  if (one.path === undefined || other.path === undefined) return true;
  const [ours = [], theirs = []] = [one.path, other.path].map((path) => normalPath(path).split('/'));
  for (const [index, segment] of ours.entries()) {
    const pair = [segment, theirs[index]];
    if (pair[1] === undefined) return false;
    if (pair.some((each = '') => GREEDY.test(each))) return true;
    if (pair[0] !== pair[1] && !pair.some((each = '') => PARAMETER.test(each))) return false;
  }
  return ours.length === theirs.length;
}

const routeSchema = v.object(routeAttributes);

/** Why a config cannot have this route, if it cannot. */
export function problemOf(route: RouteInput): string | undefined {
  try {
    checkRoute(validate(routeSchema, route, 'the route'), '');
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}
