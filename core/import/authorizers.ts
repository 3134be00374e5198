import * as v from 'valibot';
import { authorizerSchema } from '../config/authorizer.ts';
import { functionName } from '../config/values.ts';
import { type AuthorizerInput, listIn, objectIn, textIn, UNKNOWN, type Values } from './definition.ts';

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
    .replace(/[^\w.-]+/g, '-')
    .replace(/^[^a-z\d]+/i, '')
    .slice(0, 60)
    .replace(/-$/, '') || 'api';

/** The authorizer of a security scheme, or why Sheaf cannot stand in for it. */
export function authorizerIn(schemeName: string, scheme: Values, url: string | undefined): AuthorizerInput | string {
  const given = objectIn(scheme['x-amazon-apigateway-authorizer']);
  const type = String(given.type).toLowerCase();
  const name = nameFrom(schemeName).replace(/^none$/, 'none-');
  const inScheme =
    type === 'token' || type === 'cognito_user_pools' ? [`header.${scheme.name ?? 'Authorization'}`] : [];
  const listed = [given.identitySource ?? []]
    .flat()
    .flatMap((text) => String(text).split(','))
    .map((text) => text.trim())
    .filter(Boolean);
  const sources =
    listed.length > 0
      ? listed.map((text) => text.replace(/^\$?(?:method\.)?(?:request\.)?/, '').replace(/^querystring\./, 'query.'))
      : inScheme;
  const isDefault = sources.length === 0 || (type !== 'request' && /^header\.authorization$/i.test(sources.join()));
  const identitySource = isDefault ? undefined : sources;

  let authorizer: AuthorizerInput;
  if (type === 'jwt') {
    const { issuer, audience } = objectIn(given.jwtConfiguration);
    authorizer = {
      name,
      type,
      issuer: textIn(issuer) ?? '',
      audience: listIn(audience).map((one) => textIn(one) ?? UNKNOWN),
      identitySource,
    };
  } else if (type === 'cognito_user_pools') {
    const [pool, ...others] = listIn(given.providerARNs);
    const [, region, id] = /:cognito-idp:.*:userpool\/(?=([a-z0-9-]+)_)([\w-]+)$/.exec(textIn(pool) ?? '') ?? [];
    if (!id || others.length > 0 || given.identityValidationExpression)
      return `its authorizer "${schemeName}" is not one user pool that the file names`;
    authorizer = { name, type: 'cognito', issuer: `https://cognito-idp.${region}.amazonaws.com/${id}`, identitySource };
  } else if (type === 'token' || type === 'request') {
    const pattern = given.identityValidationExpression;
    const version = given.authorizerPayloadFormatVersion;
    // An HTTP API caches only if it is told to, and no API does without an identity source.
    const ttlSeconds =
      sources.length === 0 ? 0 : Number(given.authorizerResultTtlInSeconds ?? (version === undefined ? 300 : 0));
    const [, id, stage = '$default'] = /^https:\/\/(\w+)\.execute-api\.[^/]+(?:\/([\w-]+))?$/.exec(url ?? '') ?? [];
    authorizer = {
      name,
      type,
      function: functionIn(given.authorizerUri) ?? '',
      payload: type === 'request' && Number(version) === 2 ? '2.0' : undefined,
      identitySource,
      pattern: type === 'token' && pattern ? (textIn(pattern) ?? UNKNOWN) : undefined,
      api: id && `${id}/${stage}`,
      ttlSeconds: ttlSeconds === 300 ? undefined : ttlSeconds,
    };
  } else {
    return `its authorizer "${schemeName}" is of the type ${type}`;
  }
  const clean: AuthorizerInput = JSON.parse(JSON.stringify(authorizer));
  const { issues } = v.safeParse(authorizerSchema, clean);
  const unusable = issues
    ? v.getDotPath(issues[0])
    : Object.entries(clean).find(([, value]) => String(value).includes('${'))?.[0];
  return unusable
    ? `the file gives no ${unusable.split('.')[0]} that Sheaf can use for its authorizer "${schemeName}"`
    : clean;
}
