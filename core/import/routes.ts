import * as v from 'valibot';
import { checkRoute } from '../config/parse.ts';
import { type ConfigInput, routeAttributes } from '../config/schema.ts';
import { messageOf } from '../http/errors.ts';
import { validate } from '../json/validation.ts';
import type { Operation } from './definition.ts';

export type ServiceInput = NonNullable<ConfigInput['services']>[number];
export type RouteInput = NonNullable<ServiceInput['routes']>[number];

export function routeOf({ method, path, kind }: Operation): RouteInput {
  const own = method === 'ANY' ? {} : { method };
  if (/^\/?\$default$/.test(path)) return { ...own, prefix: '/' };
  // Behind its URL an API tells `/Books(1)` from other such segments itself, so a whole parameter can stand for them.
  const whole = (segment: string, index: number): string =>
    kind !== 'url' || /^(?:[^{}]*|\{[^{}\s]+\})$/.test(segment) ? segment : `{segment${index}}`;
  return {
    ...own,
    path: path
      .replace(/[?#].*/, '')
      .split('/')
      .map(whole)
      .join('/'),
  };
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
