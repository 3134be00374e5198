import { type Resources, THROTTLES } from './api-gateway.ts';

/**
 * CloudFormation takes a `StageDescription` only for a stage that it creates, and fails a later deployment that has one.
 * So a stage that exists gets its throttles directly, and the template loses them.
 */
export async function throttleExistingStage(resources: Resources, stackName: string, settings: object): Promise<void> {
  const deployment = Object.values(resources).find(({ Type }) => Type === 'AWS::ApiGateway::Deployment')?.Properties;
  if (!deployment?.StageDescription) return;

  const stacks = await import('@aws-sdk/client-cloudformation');
  const restApiId =
    typeof deployment.RestApiId === 'string'
      ? deployment.RestApiId
      : await new stacks.CloudFormationClient(settings)
          .send(
            new stacks.DescribeStackResourceCommand({ StackName: stackName, LogicalResourceId: 'ApiGatewayRestApi' }),
          )
          .then(
            ({ StackResourceDetail }) => StackResourceDetail?.PhysicalResourceId,
            (error: unknown) => (/does not exist/.test(String(error)) ? undefined : Promise.reject(error)),
          );
  if (restApiId === undefined) return;

  const patchOperations = THROTTLES.flatMap(({ ResourcePath, HttpMethod, ThrottlingRateLimit, ThrottlingBurstLimit }) =>
    Object.entries({ rateLimit: ThrottlingRateLimit, burstLimit: ThrottlingBurstLimit }).map(([name, value]) => ({
      op: 'replace' as const,
      path: `${ResourcePath}/${HttpMethod}/throttling/${name}`,
      value: String(value),
    })),
  );
  const api = await import('@aws-sdk/client-api-gateway');
  try {
    await new api.APIGatewayClient(settings).send(
      new api.UpdateStageCommand({ restApiId, stageName: String(deployment.StageName), patchOperations }),
    );
    delete deployment.StageDescription;
  } catch (error) {
    if (!(error instanceof api.NotFoundException)) throw error;
  }
}
