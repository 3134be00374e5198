import * as v from 'valibot';
import { attribute } from '../../../config/attribute.ts';
import { checkAccess, checkOpenToAll, checkRoute, checkService } from '../../../config/parse.ts';
import { routeKey } from '../../../config/route-key.ts';
import { type Route, routeAttributes, type Service, serviceAttributes } from '../../../config/schema.ts';
import { sealFor, unsealFor } from '../../state/sealing.ts';
import { isDeclared, type State, sealedOf, switched } from '../../state/state.ts';
import { SempError } from '../errors.ts';
import { type Kind, Sealed, type Values, type View } from '../kind.ts';

const source = attribute(
  v.optional(v.picklist(['file', 'api'])),
  'Whether the config file declares the object, or this API created it.',
  { readOnly: true },
);
const definedIn = ({ merged }: View, name: unknown): string => (isDeclared(merged, name) ? 'file' : 'api');

const serviceFields = v.object(serviceAttributes);
const routeFields = v.object(routeAttributes);

/** A service's routes change together, so their rows are made once for each list of them. There may be thousands. */
const routeRows = new WeakMap<readonly Route[], ReadonlyMap<string, Values>>();

function rowsOf(view: View, { name, routes }: Service): ReadonlyMap<string, Values> {
  const origin = definedIn(view, name);
  const rows =
    routeRows.get(routes) ??
    new Map(routes.map((route) => [routeKey(route), { serviceName: name, ...route, source: origin }]));
  if (routes.length > 0) routeRows.set(routes, rows);
  return rows;
}

const keyOfRoute = ({ method, prefix, path }: Values): string =>
  routeKey({
    method: String(method).toUpperCase(),
    ...(path === undefined ? { prefix: String(prefix) } : { path: String(path) }),
  });

/** A change to a service or to one of its routes must leave no rule unapplied, and no function open by mistake. */
function checked(service: Service, { merged, isOpenToAll }: View): Service {
  checkAccess(service, merged.file.authorizers, '');
  if (isOpenToAll) checkOpenToAll(service, '');
  return service;
}

export const routes: Kind = {
  name: 'Route',
  collection: 'routes',
  parentId: 'serviceName',
  attributes: {
    serviceName: attribute(v.optional(v.string()), 'The service that the route leads to.', {
      identifying: true,
      readOnly: true,
    }),
    ...routeAttributes,
    source,
  },
  keyOf: keyOfRoute,
  // A path takes the prefix's place in a route's id. Unless a parameter shows that it is one, "=" stands before it.
  toId: ({ method, prefix, path }) => ({ method, prefix: prefix ?? (String(path).includes('{') ? path : `=${path}`) }),
  fromId: ({ method, prefix }) =>
    /^=|\{/.test(String(prefix)) ? { method, path: String(prefix).replace(/^=/, '') } : { method, prefix },

  list(view, parent) {
    const service = view.merged.config.services.find(({ name }) => name === parent?.name);
    return service ? [...rowsOf(view, service).values()] : [];
  },

  store(view, current, next): State {
    const { file, state, config } = view.merged;
    const { serviceName } = next ?? current ?? {};
    const key = keyOfRoute(next ?? current ?? {});
    const route = next && v.parse(routeFields, next);
    if (route && current?.source === 'file') {
      const declared = file.services
        .find(({ name }) => name === serviceName)
        ?.routes.find((one) => routeKey(one) === key);
      return switched(state, { name: String(serviceName), route: key, enabled: route.enabled }, declared?.enabled);
    }
    if (route) checkRoute(route, '');
    const rival =
      route && !current && config.services.find((other) => other.name !== serviceName && rowsOf(view, other).has(key));
    if (rival) throw new SempError('ALREADY_EXISTS', `Service "${rival.name}" already has the route ${key}.`);

    const edit = (list: readonly Route[]): Route[] => [
      ...(current ? list.filter((other) => routeKey(other) !== key) : list),
      ...(route ? [route] : []),
    ];
    const withRoutes = (service: Service): Service => {
      const edited = { ...service, routes: edit(service.routes) };
      return route ? checked(edited, view) : edited;
    };
    return {
      ...state,
      services: state.services.map((entry) =>
        entry.service.name === serviceName ? { ...entry, service: withRoutes(entry.service) } : entry,
      ),
    };
  },

  deleted: (route, { counters }) => counters.clear(String(route.serviceName), keyOfRoute(route)),
};

export const services: Kind = {
  name: 'Service',
  collection: 'services',
  attributes: { ...serviceAttributes, source },
  children: [routes],
  keyOf: ({ name }) => String(name),

  list: (view) =>
    view.merged.config.services.map(({ routes: _, ...service }) => {
      const origin = definedIn(view, service.name);
      const sealed = origin === 'api' ? sealedOf(view.merged, service.name) : undefined;
      const authValue =
        sealed === undefined ? service.authValue : new Sealed(sealed, () => unsealFor(service, sealed, view.secretKey));
      return { ...service, authValue, source: origin };
    }),

  async store(view, current, next): Promise<State> {
    const {
      merged: { file, state },
      secretKey,
    } = view;
    const others = state.services.filter(({ service }) => service.name !== current?.name);
    if (!next) return { ...state, services: others };
    const { authValue, ...attributes } = next;
    const service = v.parse(serviceFields, attributes);
    const { name, enabled } = service;

    const declared = file.services.find((other) => other.name === name);
    if (declared) return switched(state, { name, enabled }, declared.enabled);
    checkService(service, '');
    const sealed =
      authValue instanceof Sealed
        ? authValue.text
        : typeof authValue === 'string'
          ? await sealFor(service, authValue, secretKey)
          : undefined;
    const kept = state.services.find((entry) => entry.service.name === name)?.service.routes ?? [];
    return { ...state, services: [...others, { service: checked({ ...service, routes: kept }, view), sealed }] };
  },

  deleted: ({ name }, { counters }) => counters.clear(String(name)),
};
