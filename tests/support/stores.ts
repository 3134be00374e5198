import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CreateTableCommand, DynamoDBClient, waitUntilTableExists } from '@aws-sdk/client-dynamodb';
import dynalite from 'dynalite';
import { parse } from 'yaml';
import { dynamoStores } from '../../adapters/store/dynamo.ts';
import { fileStores } from '../../adapters/store/files.ts';
import { listen } from '../../examples/loopback.ts';
import { managed, scratch } from './cleanup.ts';

/** The table that serverless.yml declares, on dynalite. The SDK in this process is pointed at it. */
export async function startTable() {
  const server = managed(await listen(dynalite({ createTableMs: 0 })));
  const env = { AWS_ENDPOINT_URL_DYNAMODB: server.url, SHEAF_TABLE: 'sheaf' };
  Object.assign(process.env, env);
  const { Properties } = parse(readFileSync('serverless.yml', 'utf8'), { logLevel: 'error' }).resources.Resources.Table;
  const client = new DynamoDBClient({});
  await client.send(new CreateTableCommand({ TableName: 'sheaf', ...Properties }));
  await waitUntilTableExists({ client, minDelay: 0.01, maxWaitTime: 10 }, { TableName: 'sheaf' });
  client.destroy();
  return { ...server, env, stores: dynamoStores('sheaf') };
}

export const BOTH_STORES = [
  ['files', async () => fileStores(scratch())],
  ['DynamoDB', async () => (await startTable()).stores],
];

/** Every byte under a data folder. */
export const storedText = (folder) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.json'))
    .map((name) => readFileSync(join(folder, name), 'utf8'))
    .join('\n');

/** Each unit's record, with the records of its writes. */
export async function unitsIn(stores) {
  const all = (await stores('units').list()).map(({ key, value }) => ({ key, document: JSON.parse(value) }));
  const writesOf = (id) => all.filter(({ key }) => key.startsWith(`${id}#`)).map(({ document }) => document);
  return all
    .filter(({ key }) => !key.includes('#'))
    .map(({ key, document }) => ({ writes: writesOf(key), ...document }));
}
export const journalOf = ({ dataDir }) => unitsIn(fileStores(dataDir));
