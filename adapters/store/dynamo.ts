import { randomUUID } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import {
  type AttributeValue,
  ConditionalCheckFailedException,
  DeleteItemCommand,
  DynamoDBClient,
  GetItemCommand,
  PutItemCommand,
  QueryCommand,
} from '@aws-sdk/client-dynamodb';
import type { Stored, Stores } from '../../core/ports/store.ts';
import { placeIn } from './place.ts';

type Item = Record<string, AttributeValue>;

/** For one operation, the SDK's own retries included. */
const TIMEOUT_MS = 4000;

/** One table holds all the stores: `pk` is a store's name and `sk` the key. Values are gzipped, as an item ends at 400 KB. */
export function dynamoStores(TableName: string, settings: object = {}): Stores {
  const client = new DynamoDBClient(settings);
  const inTime = (): { abortSignal: AbortSignal } => ({ abortSignal: AbortSignal.timeout(TIMEOUT_MS) });

  return (name) => {
    const keyOf = (key: string): Item => ({ pk: { S: name }, sk: { S: key } });
    return {
      locate: (key) => placeIn(TableName, name, key),

      async get(key) {
        const { Item } = await client.send(
          new GetItemCommand({ TableName, Key: keyOf(key), ConsistentRead: true }),
          inTime(),
        );
        return Item && storedOf(Item);
      },

      async list(prefix) {
        const found: Stored[] = [];
        const query = {
          TableName,
          KeyConditionExpression: `pk = :name${prefix ? ' AND begins_with(sk, :prefix)' : ''}`,
          ExpressionAttributeValues: { ':name': { S: name }, ...(prefix ? { ':prefix': { S: prefix } } : {}) },
          ConsistentRead: true,
        };
        let ExclusiveStartKey: Item | undefined;
        do {
          const page = await client.send(new QueryCommand({ ...query, ExclusiveStartKey }), inTime());
          found.push(...(page.Items ?? []).map(storedOf));
          ExclusiveStartKey = page.LastEvaluatedKey;
        } while (ExclusiveStartKey);
        return found;
      },

      async put(key, value, expected) {
        const revision = randomUUID();
        const command = new PutItemCommand({
          TableName,
          Item: { ...keyOf(key), revision: { S: revision }, gzip: { B: gzipSync(value) } },
          // The new revision is accepted too, so that the SDK's retry of a write that did arrive is no conflict.
          ConditionExpression: `${expected === undefined ? 'attribute_not_exists(pk)' : 'revision = :expected'} OR revision = :new`,
          ExpressionAttributeValues: {
            ':new': { S: revision },
            ...(expected === undefined ? {} : { ':expected': { S: expected } }),
          },
        });
        return (await held(client.send(command, inTime()))) ? revision : undefined;
      },

      remove(key, expected) {
        const condition = {
          ConditionExpression: 'revision = :expected',
          ExpressionAttributeValues: { ':expected': { S: expected } },
        };
        return held(client.send(new DeleteItemCommand({ TableName, Key: keyOf(key), ...condition }), inTime()));
      },
    };
  };
}

const storedOf = ({ sk, revision, gzip }: Item): Stored => ({
  key: sk?.S ?? '',
  revision: revision?.S ?? '',
  value: inflated(gzip?.B),
});

function inflated(bytes: Uint8Array = new Uint8Array()): string {
  try {
    return gunzipSync(bytes).toString();
  } catch {
    return '';
  }
}

/** Whether a write's condition held. */
const held = (write: Promise<unknown>): Promise<boolean> =>
  write.then(
    () => true,
    (error: unknown) => (error instanceof ConditionalCheckFailedException ? false : Promise.reject(error)),
  );
