import type { Batch, Entry } from '../../batch/dialect.ts';
import { checkCount } from '../../batch/envelope.ts';
import { stageOf, withoutStage } from '../../batch/stage.ts';
import type { Config } from '../../config/schema.ts';
import { type Call, NO_BODY } from '../../http/call.ts';
import { Fault } from '../../http/errors.ts';
import { editHeaders, inherited } from '../../http/forwarding.ts';
import { type HeaderEdit, withHeader } from '../../http/headers.ts';
import { parametersOf, parseUri, pathOf, percentEncode, uriOf } from '../../http/uri.ts';
import { rawJsonOf } from '../../json/body.ts';
import { fieldsOf, itemsOf, type RawJson, scalarOf } from '../../json/raw.ts';
import { validate } from '../../json/validation.ts';
import { inclusionFields } from '../../middleware/inclusion/parse.ts';
import type { Router } from '../../routing/router.ts';
import { siblingHeaders } from '../../unit/undo/snapshot.ts';
import { compositeSchema } from './schema.ts';
import { Variables } from './variables.ts';

export interface CompositeEntry extends Entry {
  readonly section: 'responses' | 'selections';
  readonly includeResponse: boolean;
}

interface Template {
  readonly method: string;
  readonly uri: string;
  readonly body?: string;
  readonly parameters: RawJson;
  readonly headers?: readonly HeaderEdit[];
}

export function decode(
  request: Call,
  { limits, protectedHeaders, disabledDialects }: Config,
  envelope: unknown,
  router: Router,
): Batch<CompositeEntry> {
  const parsed = validate(compositeSchema, envelope, 'the body');
  const { requests = [], selections = [] } = parsed;
  if (!parsed.requests && !parsed.selections)
    throw new Fault('missingField', 'requests: is required, or else "selections"');
  checkCount('requests and selections', requests.length + selections.length, limits.maxUnitCalls);

  const condition = request.headers.find(([name]) => /^if-(?:match|none-match|unmodified-since)$/i.test(name))?.[0];
  if (condition && requests.length > 0)
    throw new Fault(
      'invalidHeader',
      `${condition}: cannot be for a whole composite; put it in the "headers" of the request that it guards`,
    );

  const variables = new Variables(limits.maxBatchBytes);
  const bare = siblingHeaders(inherited(request));
  const typed = withHeader(bare, 'Content-Type', 'application/json');
  const stepOf = (template: Template, part: string): Pick<Entry, 'call' | 'part' | 'bind' | 'fixedPath'> => {
    const { method, body } = template;
    const fill = (): Call => ({
      method,
      uri: withoutStage(method, uriIn(template, variables, part), stageOf(request), router),
      headers: editHeaders(body === undefined ? bare : typed, template.headers ?? [], protectedHeaders),
      body: body === undefined ? NO_BODY : Buffer.from(variables.inBody(body, `${part}.body`)),
      deadline: request.deadline,
      scope: request.scope,
    });
    // Filled in once now, to find what is wrong before anything is sent.
    const call = fill();
    return { part, call, bind: fill, fixedPath: /^([^?]*?)\$\{/.exec(template.uri)?.[1] };
  };

  const writes = requests.map((item, index): CompositeEntry => {
    const part = `requests[${index}]`;
    const step = stepOf(item, part);
    if (!disabledDialects.includes('inclusion') && inclusionFields(step.call, limits.maxBatchBytes))
      throw new Fault('conflictingFields', `${part}.body: a composite request cannot use request inclusion`);
    for (const [i, { name, path }] of item.vars.entries()) variables.declare(name, path, `${part}.vars[${i}]`);
    const learn: Entry['learn'] = ({ reply }) => {
      for (const [i, { name, path }] of item.vars.entries())
        variables.capture(name, path, rawJsonOf(reply), `${part}.vars[${i}]`);
    };
    return { ...step, learn, unit: 'requests', section: 'responses', includeResponse: item.includeResponse };
  });

  const reads = selections.map(
    (item, index): CompositeEntry => ({
      ...stepOf({ ...item, method: 'GET' }, `selections[${index}]`),
      after: writes.slice(-1),
      section: 'selections',
      includeResponse: true,
    }),
  );
  return { entries: [...writes, ...reads], cap: limits.maxThreads, order: 'listed', unitDecides: writes.length > 0 };
}

function uriIn({ uri, parameters }: Template, variables: Variables, part: string): string {
  const own = parseUri(variables.inUri(uri, `${part}.uri`), `${part}.uri`);
  const given = fieldsOf(parameters);
  if (!given) throw new Fault('invalidField', `${part}.parameters: must be an object`);
  const added = [...given].flatMap(([name, json]) => {
    const field = `${part}.parameters.${name}`;
    const texts = (itemsOf(json) ?? [json]).map(scalarOf);
    // Without its filter, a write would reach the whole collection.
    if (texts.length === 0 || texts.includes(undefined))
      throw new Fault(
        'invalidField',
        `${field}: must be a string, a number, a boolean or a list of those, and not an empty one`,
      );
    const values = texts.map((text = '') => percentEncode(variables.inText(text, field)).replaceAll('%2C', ','));
    // Fields and sort keys are one list with commas. Any other list, such as filters, repeats its parameter.
    return (name === 'fields' || name === 'sort' ? [values.join()] : values).map(
      (value) => `${percentEncode(name)}=${value}`,
    );
  });
  return added.length === 0 ? own : parseUri(uriOf(pathOf(own), [...parametersOf(own), ...added]), `${part}.uri`);
}
