import { Document, isMap, isSeq, visit } from 'yaml';
import { readYaml } from '../adapters/config-file.ts';
import { url as urlSchema } from '../core/config/values.ts';
import { messageOf } from '../core/http/errors.ts';
import { HOW_TO_EXPORT } from '../core/import/document.ts';
import { type Imported, importApi, type Outcome } from '../core/import/import.ts';
import { printable, validate } from '../core/json/validation.ts';
import { type Command, UsageError } from './command.ts';

const UNSEEN =
  'A definition does not show a firewall, mutual TLS, throttling or stage variables. Calls to functions bypass them.';

export const importCommand: Command<'url'> = {
  summary: 'Print a config for an API that exists, from its definition',
  usage: 'FILE [--url URL]',
  details: `FILE is an export of API Gateway, a template that "serverless package" has compiled, or any OpenAPI with --url.
Standard error says what has become of each route.`,
  maxArguments: 1,
  flags: { url: ['URL', "The API's own address, for the routes that must go through it (default: the file's)"] },

  async run({ url }, [file]) {
    if (file === undefined) throw new UsageError("name the file with the API's definition");
    const own = url === undefined ? url : validate(urlSchema, url, '--url').replace(/\/$/, '');
    const { config, outcomes } = importFile(file, own);
    for (const line of [...reportOf(outcomes), ...warningsOf(config)]) console.error(printable(line));
    if (!config.services?.length) throw new UsageError(`${file}: has no route that Sheaf can serve. ${HOW_TO_EXPORT}`);
    process.stdout.write(asYaml(config));
    return 0;
  },
};

function importFile(file: string, url: string | undefined): Imported {
  let document: unknown;
  try {
    document = readYaml(file, { isLenient: true });
  } catch (error) {
    throw new UsageError(`${file}: ${messageOf(error)}\n${HOW_TO_EXPORT}`);
  }
  try {
    return importApi(document, url);
  } catch (error) {
    throw new UsageError(`${file}: ${messageOf(error)}`);
  }
}

function reportOf(outcomes: readonly Outcome[]): string[] {
  const count = (kind: Outcome['kind']): number => outcomes.filter((outcome) => outcome.kind === kind).length;
  const total = `${outcomes.length} route${outcomes.length === 1 ? '' : 's'}`;
  return [
    ...outcomes.map(({ route, kind, detail }) => `${route} → ${kind === 'url' ? "the API's URL" : kind}: ${detail}`),
    `${total}: ${count('function')} to functions, ${count('url')} through the API's URL, ${count('left out')} left out.`,
    ...(count('function') > 0 ? [UNSEEN] : []),
  ];
}

const warningsOf = ({ authorizers = [] }: Imported['config']): string[] =>
  authorizers
    .filter((authorizer) => authorizer.function && !authorizer.api)
    .map(
      ({ name }) =>
        `The API's id is not known. If the policies of "${name}" name it, give that authorizer "api: ID/STAGE", or their statements will match no call, not even a Deny.`,
    );

/** A line for each route, and for each short list. */
function asYaml(config: object): string {
  const document = new Document(config);
  visit(document, {
    Pair(_, { key, value }) {
      if (!isSeq(value)) return;
      if (String(key) === 'routes') for (const route of value.items) Object.assign(Object(route), { flow: true });
      else value.flow = !value.items.some(isMap);
    },
  });
  return document.toString({ lineWidth: 0 });
}
