import type { Stores } from '../../core/ports/store.ts';
import { placeIn } from './place.ts';

/** The stores in a DynamoDB table. The SDK is loaded when one of them is first used. */
export function tableStores(table: string | undefined): Stores {
  let loading: Promise<Stores> | undefined;
  const load = (): Promise<Stores> => {
    if (!table) return Promise.reject(new Error('SHEAF_TABLE does not name a DynamoDB table'));
    loading ??= import('./dynamo.ts').then(({ dynamoStores }) => dynamoStores(table));
    return loading;
  };
  return (name) => ({
    locate: (key) => placeIn(table, name, key),
    get: async (key) => (await load())(name).get(key),
    list: async (prefix) => (await load())(name).list(prefix),
    put: async (key, value, expected) => (await load())(name).put(key, value, expected),
    remove: async (key, expected) => (await load())(name).remove(key, expected),
  });
}
