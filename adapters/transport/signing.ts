import { defaultProvider } from '@aws-sdk/credential-provider-node';
import { AwsV4Signer } from 'aws4fetch';
import { replyOf, type Send } from '../../core/http/call.ts';
import { mergeHeaders, withoutHeaders } from '../../core/http/headers.ts';
import { withoutTrailingSlash } from '../../core/http/uri.ts';
import { unreachable } from './errors.ts';

const credentials = defaultProvider();
const signingKeys = new Map<string, ArrayBuffer>();

/** Signs each call with the role of this process. The signature takes the place of the caller's `Authorization`. */
export const withSignature =
  (name: string, base: string, service: string) =>
  (send: Send): Send => {
    const { origin, hostname, pathname } = new URL(base);
    const root = withoutTrailingSlash(pathname);
    const region = /\.(?:execute-api|lambda-url)\.([a-z0-9-]+)\./.exec(hostname)?.[1] ?? process.env.AWS_REGION;
    return async (call, signal) => {
      if (!region) return replyOf(unreachable(name, 'AWS_REGION is not set'));
      const keys = await credentials().catch(() => undefined);
      if (!keys) return replyOf(unreachable(name, 'no AWS credentials to sign with'));
      const request = { method: call.method, url: origin + root + call.uri, body: new Uint8Array(call.body) };
      const { url, headers } = await new AwsV4Signer({
        ...keys,
        ...request,
        region,
        service,
        cache: signingKeys,
      }).sign();
      const signature = [...headers].map(([header, value]) => ({ name: header, values: [value] }));
      // What goes on the wire must be spelled as it was signed.
      const uri = url.pathname.slice(root.length) + url.search;
      return send({ ...call, uri, headers: mergeHeaders(withoutHeaders(call.headers, /^x-amz-/i), signature) }, signal);
    };
  };
