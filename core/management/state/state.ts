import * as v from 'valibot';
import { routeKey } from '../../config/route-key.ts';
import { type Config, serviceSchema } from '../../config/schema.ts';
import { readStored } from '../../ports/stored-format.ts';

const stateSchema = v.object({
  version: v.literal(1),
  /** The services that the management API has created, each with its `authValue` encrypted beside it. */
  services: v.array(v.object({ service: serviceSchema, sealed: v.optional(v.string()) })),
  /** The services and routes of the config file that an operator has switched the other way. */
  switches: v.array(v.object({ name: v.string(), route: v.optional(v.string()), enabled: v.boolean() })),
});

/** All that the management API has configured. It is one document, so that a change is never half there. */
export type State = v.InferOutput<typeof stateSchema>;

export const EMPTY_STATE: State = { version: 1, services: [], switches: [] };

export const readState = (text: string, place: string): State =>
  readStored(stateSchema, text, `the managed config (${place})`);

/** The file, the store, and the config that they make together. */
export interface MergedConfig {
  readonly file: Config;
  readonly state: State;
  readonly config: Config;
}

/** Where the file has come to declare a name or a route that is also in the store, the file wins. */
export function mergeConfig(file: Config, state: State): MergedConfig {
  const declared = file.services.map((service) => {
    const own = state.switches.filter(({ name }) => name === service.name);
    if (own.length === 0) return service;
    const switches = new Map(own.map(({ route, enabled }) => [route, enabled]));
    return {
      ...service,
      enabled: switches.get(undefined) ?? service.enabled,
      routes: service.routes.map((route) => ({ ...route, enabled: switches.get(routeKey(route)) ?? route.enabled })),
    };
  });
  const names = new Set(declared.map(({ name }) => name));
  const created = state.services.map(({ service }) => service).filter(({ name }) => !names.has(name));
  return { file, state, config: { ...file, services: [...declared, ...created] } };
}

/** Only a difference from the file is kept, so that a later edit of the file takes effect. */
export function switched(state: State, next: State['switches'][number], declared: boolean | undefined): State {
  const others = state.switches.filter(({ name, route }) => name !== next.name || route !== next.route);
  return { ...state, switches: next.enabled === declared ? others : [...others, next] };
}

export const isDeclared = ({ file }: MergedConfig, name: unknown): boolean =>
  file.services.some((service) => service.name === name);

export const sealedOf = ({ state }: MergedConfig, name: string): string | undefined =>
  state.services.find(({ service }) => service.name === name)?.sealed;
