import * as v from 'valibot';
import { authorizerSchema } from '../config/authorizer.ts';
import { functionName } from '../config/values.ts';
import {
  type AuthorizerInput,
  EXTENSION,
  listIn,
  numberIn,
  objectIn,
  textIn,
  UNKNOWN,
  type Values,
} from './definition.ts';

/** The function in an integration's or an authorizer's URI, by its ARN if the file spells that out. */
export function functionIn(uri: unknown): string | undefined {
  const text = textIn(uri) ?? textIn(objectIn(uri)['Fn::Sub']) ?? '';
  const arn = /\/functions\/(.*)\/invocations$/.exec(text)?.[1] ?? text;
  const name = /^arn:.*:lambda:\$\{AWS::Region\}:\$\{AWS::AccountId\}:function:(.*)$/.exec(arn)?.[1];
  return [arn.startsWith('arn:') ? arn : undefined, name].find((one) => v.is(functionName, one));
}

/** A name that the config takes. */
export const nameFrom = (text: string): string =>
  text
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')
    .replace(/[^\w.-]+/g, '-')
    .replace(/^[^a-z\d]+/i, '')
    .slice(0, 60)
    .replace(/-$/, '') || 'api';

/** The authorizer of a security scheme, or why Sheaf cannot stand in for it. */
export function authorizerIn(schemeName: string, scheme: Values, url: string | undefined): AuthorizerInput | string {
  const given = objectIn(scheme[`${EXTENSION}authorizer`]);
  const type = textIn(given.type)?.toLowerCase() ?? 'unknown';
  const read = READERS.get(type);
  if (!read) return `its authorizer "${schemeName}" is of the type ${type}`;
  const keys = read(given, sourcesOf(given, scheme, type), url);
  if (!keys) return `its authorizer "${schemeName}" is not one user pool that the file names`;

  const name = nameFrom(schemeName).replace(/^none$/, 'none-');
  const authorizer = { name, ...keys };
  const unusable = unusableKeyOf(authorizer);
  return unusable ? `the file gives no ${unusable} that Sheaf can use for its authorizer "${schemeName}"` : authorizer;
}

function unusableKeyOf(authorizer: AuthorizerInput): string | undefined {
  const { issues } = v.safeParse(authorizerSchema, authorizer);
  if (issues) return v.getDotPath(issues[0])?.split('.')[0] ?? 'settings';
  if (authorizer.type !== 'request' && (authorizer.identitySource?.length ?? 1) > 1) return 'identitySource';
  return Object.entries(authorizer).find(([, value]) => String(value).includes('${'))?.[0];
}

/** In the config's spelling. Nothing stands for its default, which is `header.Authorization` but for the type `request`. */
function sourcesOf(given: Values, scheme: Values, type: string): string[] | undefined {
  const listed = [given.identitySource ?? []]
    .flat()
    .flatMap((text) => (textIn(text) ?? UNKNOWN).split(','))
    .map((text) =>
      text
        .trim()
        .replace(/^\$?(?:method\.)?(?:request\.)?/, '')
        .replace(/^querystring\./, 'query.'),
    )
    .filter(Boolean);
  if (type === 'request') return listed.length > 0 ? listed : undefined;
  const header = type === 'jwt' ? undefined : textIn(scheme.name);
  const sources = listed.length > 0 ? listed : [`header.${header ?? 'Authorization'}`];
  return /^header\.authorization$/i.test(sources.join()) ? undefined : sources;
}

type Reader = (
  given: Values,
  identitySource: string[] | undefined,
  url: string | undefined,
) => Omit<AuthorizerInput, 'name'> | undefined;

const jwt: Reader = ({ jwtConfiguration }, identitySource) => {
  const { issuer, audience } = objectIn(jwtConfiguration);
  return {
    type: 'jwt',
    issuer: textIn(issuer) ?? '',
    audience: listIn(audience).map((one) => textIn(one) ?? UNKNOWN),
    identitySource,
  };
};

const cognito: Reader = ({ providerARNs, identityValidationExpression }, identitySource) => {
  const [pool, ...others] = listIn(providerARNs);
  const [, region, id] = /:cognito-idp:.*:userpool\/(?=([a-z0-9-]+)_)([\w-]+)$/.exec(textIn(pool) ?? '') ?? [];
  if (!id || others.length > 0 || identityValidationExpression) return undefined;
  return { type: 'cognito', issuer: `https://cognito-idp.${region}.amazonaws.com/${id}`, identitySource };
};

const token: Reader = (given, identitySource, url) => ({
  type: 'token',
  function: functionIn(given.authorizerUri) ?? '',
  identitySource,
  pattern: given.identityValidationExpression ? (textIn(given.identityValidationExpression) ?? UNKNOWN) : undefined,
  api: apiIn(url),
  ttlSeconds: ttlOf(given),
});

const request: Reader = (given, identitySource, url) => ({
  type: 'request',
  function: functionIn(given.authorizerUri) ?? '',
  payload: numberIn(given.authorizerPayloadFormatVersion) === 2 ? '2.0' : undefined,
  identitySource,
  api: apiIn(url),
  // No API caches without an identity source.
  ttlSeconds: identitySource ? ttlOf(given) : 0,
});

const READERS = new Map(Object.entries({ jwt, cognito_user_pools: cognito, token, request }));

/** A REST API caches for 300 seconds by default, as Sheaf does. An HTTP API, which names a version, only if it is told to. */
function ttlOf({ authorizerResultTtlInSeconds, authorizerPayloadFormatVersion }: Values): number | undefined {
  const seconds = numberIn(authorizerResultTtlInSeconds ?? (authorizerPayloadFormatVersion === undefined ? 300 : 0));
  return seconds === 300 ? undefined : seconds;
}

/** The id and the stage in API Gateway's own URL of an API. */
function apiIn(url = ''): string | undefined {
  const [, id, stage = '$default'] = /^https:\/\/(\w+)\.execute-api\.[^/]+(?:\/([\w-]+))?$/.exec(url) ?? [];
  return id && `${id}/${stage}`;
}
