import { existsSync } from 'node:fs';
import { fileStores } from '../adapters/store/files.ts';
import { isMethod } from '../core/batch/envelope.ts';
import { authorizerOf, patternOf } from '../core/config/route-key.ts';
import type { Config } from '../core/config/schema.ts';
import { warningsOf } from '../core/config/warnings.ts';
import { dialectOf } from '../core/dialects/table.ts';
import { backgroundScope, NO_BODY } from '../core/http/call.ts';
import { isRead } from '../core/http/forwarding.ts';
import { isReserved, parseUri, pathOf, withoutTrailingSlash } from '../core/http/uri.ts';
import { printable } from '../core/json/validation.ts';
import { createRouter, type Router } from '../core/routing/router.ts';
import { sharedStateOf } from '../handlers/wiring/shared-state.ts';
import { type Command, UsageError } from './command.ts';
import { describeUndo } from './describe-undo.ts';
import { configOf, DEFAULT_DATA_DIR, LOCAL_FLAGS, type LocalFlag } from './local.ts';

const isFile = (word: string): boolean => /\.(?:ya?ml|json)$/i.test(word);

export const check: Command<LocalFlag> = {
  summary: 'Validate a config, and say where a call would go and how it would be undone',
  usage: '[--config FILE] [[METHOD] PATH]',
  details: 'METHOD is GET unless given. The exit code is 1 if the path reaches nothing, and 2 if the config is wrong.',
  maxArguments: 3,
  flags: LOCAL_FLAGS,

  async run(flags, args) {
    // "sheaf check other.yml" is too natural to refuse.
    const namesFile =
      flags.config === undefined &&
      flags.upstream === undefined &&
      isFile(args[0] ?? '') &&
      (!args[0]?.startsWith('/') || existsSync(args[0]));
    const words = args.slice(Number(namesFile));
    const file = configOf(namesFile ? { config: args[0] } : flags);
    const { config } = await sharedStateOf(
      file,
      fileStores(flags['data-dir'] ?? DEFAULT_DATA_DIR),
      () => {},
    ).managed.read();

    const path = words.pop();
    if (path === undefined) {
      const routes = config.services.reduce((sum, service) => sum + service.routes.length, 0);
      console.log(`The config is valid: ${counted(config.services.length, 'service')}, ${counted(routes, 'route')}.`);
      for (const warning of warningsOf(config)) console.log(printable(`Warning: ${warning}`));
      return 0;
    }
    const method = words.pop()?.toUpperCase() ?? 'GET';
    if (words.length > 0 || !isMethod(method))
      throw new UsageError('expected a method and a path, such as: GET /orders/7');
    const uri = parseUri(path, 'the path');
    const router = createRouter(config.services);
    const destination = destinationOf(method, uri, router, config);
    console.log(`${method} ${pathOf(uri)} → ${destination ?? 'no route'}`);
    const call = { method, uri, headers: [], body: NO_BODY, deadline: 0, scope: backgroundScope('check') };
    if (destination?.startsWith('service') && !isRead(call)) console.log(`In a unit: ${describeUndo(call, router)}.`);
    return destination === undefined ? 1 : 0;
  },
};

const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

function destinationOf(method: string, uri: string, router: Router, { disabledDialects }: Config): string | undefined {
  const dialect = dialectOf({ method, uri }, disabledDialects);
  if (dialect) return `Sheaf itself, as a ${dialect.name} batch`;
  if (isReserved(uri)) return 'Sheaf itself';
  const match = router(method, uri);
  if (!match) return undefined;
  const { service, route } = match;
  const authorizer = authorizerOf(service, route);
  const scopes = route.scopes?.length ? ` with the scope ${route.scopes.join(' or ')}` : '';
  const guard = authorizer === undefined ? '' : `, if the authorizer "${authorizer}" admits it${scopes}`;
  const target =
    service.url === undefined ? `function ${service.function}` : withoutTrailingSlash(service.url) + pathOf(uri);
  return `service "${service.name}"${service.enabled && route.enabled ? '' : ' (disabled)'} by the route ${route.method} ${patternOf(route)}: ${target}${guard}`;
}
