import type { LambdaClient } from '@aws-sdk/client-lambda';
import { codeOf, messageOf } from '../core/http/errors.ts';
import type { Credentials } from './http.ts';
import { BatchFailed, BEFORE_CONNECTING, type Transport, unsendable } from './transport.ts';

export interface LambdaOptions {
  /** The name or ARN of the gateway's function. */
  readonly function: string;
  /** Sent with each call. */
  readonly headers?: Readonly<Record<string, string>>;
  /** Both default to the AWS SDK's usual settings. */
  readonly region?: string;
  readonly credentials?: Credentials | (() => Promise<Credentials>);
}

/** Tells the gateway that its reply is streamed, and so may be larger than 6 MB. */
const STREAMED = btoa('{"custom":{"sheaf":"stream"}}');

export function overLambda({ function: FunctionName, region, credentials }: LambdaOptions): Transport {
  let client: LambdaClient | undefined;
  return async function* (payload, abortSignal) {
    const sdk = await import('@aws-sdk/client-lambda');
    const own = FunctionName.startsWith('arn:') ? FunctionName.split(':')[3] : undefined;
    // Left to itself the SDK tries three times, and every write of a batch could run as often.
    client ??= new sdk.LambdaClient({ region: region ?? own, credentials, maxAttempts: 1 });
    // As one JSON string, the body gets past the runtime's parser with its numbers unrounded.
    const command = new sdk.InvokeWithResponseStreamCommand({
      FunctionName,
      ClientContext: STREAMED,
      Payload: JSON.stringify(payload),
    });

    const { EventStream = [] } = await client.send(command, { abortSignal }).catch((error: unknown) => {
      const problem = `the gateway cannot be invoked: ${messageOf(error)}`;
      if (error instanceof sdk.LambdaServiceException) throw new BatchFailed(problem, error.$metadata.httpStatusCode);
      const isLocal = error instanceof Error && /CredentialsProviderError|Region is missing/.test(String(error));
      throw isLocal || BEFORE_CONNECTING.test(codeOf(error) ?? '') ? unsendable(problem, error) : error;
    });
    for await (const { PayloadChunk, InvokeComplete } of EventStream) {
      if (PayloadChunk?.Payload) yield PayloadChunk.Payload;
      if (InvokeComplete?.ErrorCode) throw new Error(`the function failed with ${InvokeComplete.ErrorCode}`);
    }
  };
}
