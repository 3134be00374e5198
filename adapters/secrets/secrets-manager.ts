import { GetSecretValueCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';

const clients = new Map<string | undefined, SecretsManagerClient>();

export async function getSecret(SecretId: string): Promise<string | undefined> {
  const region = SecretId.startsWith('arn:') ? SecretId.split(':')[3] : undefined;
  const client = clients.get(region) ?? new SecretsManagerClient({ region });
  clients.set(region, client);
  const { SecretString } = await client.send(new GetSecretValueCommand({ SecretId }), {
    abortSignal: AbortSignal.timeout(5000),
  });
  return SecretString;
}
