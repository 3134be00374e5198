import { KEY } from '../../core/management/state/config.ts';
import { readState } from '../../core/management/state/state.ts';

/** Whether the deployed gateway's table holds changes that were made through the management API. */
export async function hasManagedConfig(functionName: string, settings: object): Promise<boolean> {
  const lambda = await import('@aws-sdk/client-lambda');
  const deployed = await new lambda.LambdaClient(settings)
    .send(new lambda.GetFunctionConfigurationCommand({ FunctionName: functionName }))
    .catch((error: unknown) => (error instanceof lambda.ResourceNotFoundException ? undefined : Promise.reject(error)));
  const table = deployed?.Environment?.Variables?.SHEAF_TABLE;
  if (!table) return false;

  const store = (await import('../../adapters/store/dynamo.ts')).dynamoStores(table, settings)('config');
  const stored = await store.get(KEY);
  const state = stored && readState(stored.value, store.locate(KEY));
  return state !== undefined && state.services.length + state.switches.length > 0;
}
