import { Document, isMap, isSeq, visit } from 'yaml';
import { readYaml } from '../adapters/config-file.ts';
import { url as urlSchema } from '../core/config/values.ts';
import { messageOf } from '../core/http/errors.ts';
import { importApi, type Outcome } from '../core/import/import.ts';
import { printable, validate } from '../core/json/validation.ts';
import { type Command, UsageError } from './command.ts';

export const importCommand: Command<'url'> = {
  summary: 'Print a config for an API that exists, from its definition',
  usage: 'FILE [--url URL]',
  details: `FILE is an export of API Gateway, a template that "serverless package" has compiled, or any OpenAPI with --url.
Standard error says what has become of each route.`,
  maxArguments: 1,
  flags: { url: ['URL', "The API's own address, for the routes that must go through it (default: the file's)"] },

  async run({ url }, [file]) {
    if (file === undefined) throw new UsageError("name the file with the API's definition");
    const own = url && validate(urlSchema, url, '--url').replace(/\/$/, '');
    const { config, outcomes } = (() => {
      try {
        return importApi(readYaml(file, { isLenient: true }), own);
      } catch (error) {
        throw new UsageError(`${file}: ${messageOf(error)}`);
      }
    })();

    for (const { route, kind, detail } of outcomes)
      console.error(printable(`${route} → ${kind === 'url' ? "the API's URL" : kind}: ${detail}`));
    const count = (kind: Outcome['kind']): number => outcomes.filter((outcome) => outcome.kind === kind).length;
    console.error(
      `${outcomes.length} routes: ${count('function')} to functions, ${count('url')} through the API's URL, ${count('left out')} left out.`,
    );
    if (count('function') > 0)
      console.error(
        'A definition does not show a firewall, mutual TLS, throttling or stage variables. Calls to functions bypass them.',
      );
    if (count('left out') === outcomes.length) throw new UsageError(`${file}: has no route that Sheaf can serve`);
    process.stdout.write(asYaml(config));
    return 0;
  },
};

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
