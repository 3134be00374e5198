import {
  createHash,
  createPrivateKey,
  createPublicKey,
  diffieHellman,
  generateKeyPairSync,
  type KeyObject,
} from 'node:crypto';
import * as v from 'valibot';
import type { Call } from '../http/call.ts';
import { Fault } from '../http/errors.ts';
import { sleep } from '../ports/clock.ts';
import { type SecretKey, seal, unseal } from '../ports/secrets.ts';
import type { JobPorts } from './ports.ts';
import { read, wake } from './records.ts';

// A job outlives its request, and may do no more than its caller could. So the gateway seals who is calling to the
// worker's public key, by X25519 and AES-GCM, and needs no secret for that.

export type Caller = Pick<Call, 'headers'> & Pick<Call['scope'], 'base' | 'caller'>;

const KEY = 'public-key';
const published = v.object({ version: v.literal(1), key: v.string() });
/** What precedes the 32 bytes of an X25519 key in PKCS #8. */
const PKCS8 = Buffer.from('302e020100300506032b656e04220420', 'hex');

async function privateKeyOf(secretKey: SecretKey): Promise<KeyObject> {
  const seed = createHash('sha256')
    .update(`jobs ${await secretKey()}`)
    .digest();
  return createPrivateKey({ key: Buffer.concat([PKCS8, seed]), format: 'der', type: 'pkcs8' });
}

const textOf = (key: KeyObject): string => key.export({ format: 'der', type: 'spki' }).toString('base64url');

function sharedKey(privateKey: KeyObject, other: string): Buffer {
  const publicKey = createPublicKey({ key: Buffer.from(other, 'base64url'), format: 'der', type: 'spki' });
  return createHash('sha256').update(diffieHellman({ privateKey, publicKey })).digest();
}

/** Puts the public key where the gateway finds it, and resolves to it. */
export async function publishKey({ store }: JobPorts, secretKey: SecretKey): Promise<string> {
  const key = textOf(createPublicKey(await privateKeyOf(secretKey)));
  const [text, stored] = [JSON.stringify({ version: 1, key }), await store.get(KEY)];
  if (stored?.value !== text) await store.put(KEY, text, stored?.revision);
  return key;
}

async function publicKeyOf(ports: JobPorts): Promise<string> {
  if (ports.secretKey) return publishKey(ports, ports.secretKey);
  // Only the first job of a stack can come before recovery or the worker has run.
  for (let attempt = 0; attempt < 50; attempt++) {
    const key = (await read(published, KEY, ports))?.key;
    if (key) return key;
    await (attempt === 0 ? wake(ports) : sleep(ports.clock, 200));
  }
  throw new Fault('unavailable', 'the worker has not yet published its key; try again in a minute', 60);
}

/** It opens only for the job with this id. */
export async function sealCaller(caller: Caller, jobId: string, ports: JobPorts): Promise<string> {
  const { publicKey, privateKey } = generateKeyPairSync('x25519');
  return `${textOf(publicKey)}.${seal(JSON.stringify(caller), sharedKey(privateKey, await publicKeyOf(ports)), jobId)}`;
}

/** Nothing, if it was sealed to another key. */
export async function unsealCaller(sealed: string, jobId: string, secretKey: SecretKey): Promise<Caller | undefined> {
  const [own = '', text = ''] = sealed.split('.');
  const json = unseal(text, sharedKey(await privateKeyOf(secretKey), own), jobId);
  return json === undefined ? undefined : JSON.parse(json);
}
