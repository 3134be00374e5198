import * as v from 'valibot';
import { exactly, integer, matching } from '../json/validation.ts';
import { attribute } from './attribute.ts';
import { functionName, name, payload, url } from './values.ts';

/** Keys that come over plain HTTP could be anyone's. */
export const isSecureUrl = (text: string): boolean =>
  /^(?:https:\/\/|http:\/\/(?:localhost|127(?:\.\d+){3}|\[::1\])(?::\d+)?(?:\/|$))/i.test(text);

const isPattern = (text: string): boolean => {
  try {
    return Boolean(new RegExp(text));
  } catch {
    return false;
  }
};

const list = (item: v.GenericSchema<string>) => v.optional(v.pipe(v.array(item), v.minLength(1, 'must not be empty')));

// biome-ignore format: one attribute to a line
export const authorizerSchema = exactly({
  name: attribute(v.pipe(name, v.notValue('none', 'must not be "none", which stands for no authorizer')), 'What services and routes call it.'),
  type: attribute(v.picklist(['token', 'request', 'jwt', 'cognito', 'iam']), "Which of API Gateway's kinds it is."),
  function: attribute(v.optional(functionName), 'For token and request: the name or ARN of the Lambda authorizer.'),
  payload: attribute(v.optional(payload), 'For request: the format of its event. Under 2.0 it may give a simple answer.'),
  identitySource: attribute(list(matching(/^(?:header|query|context)\.\S+$/, 'must be header.NAME, query.NAME or context.NAME')), 'What says who is calling, such as header.X-Api-Key. The default is header.Authorization; for request, it is all headers and the query.'),
  pattern: attribute(v.optional(v.pipe(v.string(), v.check(isPattern, 'must be a regular expression'))), 'For token: a regular expression that a token must match before the function is asked.'),
  api: attribute(v.optional(matching(/^[\w-]+\/[\w$-]+$/, 'must be an API id and a stage, such as a1b2c3/prod')), "For token and request: the API and stage that its policies name, if not Sheaf's own."),
  issuer: attribute(v.optional(v.pipe(url, v.check(isSecureUrl, 'must be an https URL, unless it is on this machine'))), 'For jwt and cognito: who signs the tokens.'),
  audience: attribute(list(v.string()), 'For jwt and cognito: the audiences or client ids that are admitted.'),
  principals: attribute(list(matching(/^(?:\d{12}|arn:\S+|\*)$/, 'must be the ARN of a user or a role, or an account id')), 'For iam: the users, roles and accounts that are admitted. * is a wildcard.'),
  ttlSeconds: attribute(v.optional(integer(0, 3600), 300), 'How long an answer is remembered for an identity. With 0, none outlives its request.'),
  timeoutMs: attribute(v.optional(integer(1, 60_000), 10_000), 'How long the function, or the fetching of keys, may take.'),
});

export type Authorizer = v.InferOutput<typeof authorizerSchema>;

type Key = Exclude<keyof Authorizer, 'name' | 'type' | 'ttlSeconds' | 'timeoutMs'>;

/** The keys that each type must have, and those that it may. */
export const AUTHORIZER_KEYS: Readonly<
  Record<Authorizer['type'], { readonly required: readonly Key[]; readonly optional: readonly Key[] }>
> = {
  token: { required: ['function'], optional: ['identitySource', 'pattern', 'api'] },
  request: { required: ['function'], optional: ['identitySource', 'payload', 'api'] },
  jwt: { required: ['issuer', 'audience'], optional: ['identitySource'] },
  cognito: { required: ['issuer'], optional: ['identitySource', 'audience'] },
  iam: { required: ['principals'], optional: [] },
};
