import { createHash, createHmac } from 'node:crypto';
import { SignatureV4 } from '@smithy/signature-v4';

const KEYS = { accessKeyId: 'local', secretAccessKey: 'local' };

function sha256(secret) {
  const hash = secret ? createHmac('sha256', secret) : createHash('sha256');
  return { update: (data) => hash.update(data), digest: async () => hash.digest() };
}

/** What AWS's own signer makes of a request as it has arrived. */
export async function signatureOf({ method, path, query, headers, body }, service, region = 'us-east-1') {
  const names = /SignedHeaders=([^,]+)/.exec(headers.authorization)[1].split(';');
  const signer = new SignatureV4({ credentials: KEYS, region, service, sha256, applyChecksum: false });
  const request = {
    method,
    path,
    query: Object.fromEntries([...query.keys()].map((name) => [name, query.getAll(name)])),
    headers: Object.fromEntries(names.map((name) => [name, headers[name]])),
    body,
  };
  const signingDate = new Date(headers['x-amz-date'].replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:'));
  return (await signer.sign(request, { signingDate })).headers.authorization;
}
