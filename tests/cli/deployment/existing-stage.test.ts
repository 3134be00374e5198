import { throttleManagement } from '../../../cli/deployment/api-gateway.ts';
import { throttleExistingStage } from '../../../cli/deployment/existing-stage.ts';
import { reply, startService } from '../../support/service.ts';

const FOUND =
  '<DescribeStackResourceResponse><DescribeStackResourceResult><StackResourceDetail><PhysicalResourceId>a1</PhysicalResourceId></StackResourceDetail></DescribeStackResourceResult></DescribeStackResourceResponse>';
const MISSING =
  '<ErrorResponse><Error><Code>ValidationError</Code><Message>Resource ApiGatewayRestApi does not exist for stack sheaf-dev</Message></Error></ErrorResponse>';

async function deploy(hasApi, hasStage) {
  const aws = await startService(({ method }, response) => {
    if (method === 'POST') return response.writeHead(hasApi ? 200 : 400).end(hasApi ? FOUND : MISSING);
    return hasStage ? reply(response, 200, {}) : reply(response, 404, {}, { 'X-Amzn-ErrorType': 'NotFoundException' });
  });
  const Properties = { RestApiId: { Ref: 'ApiGatewayRestApi' }, StageName: 'dev' };
  const resources = { Deployment: { Type: 'AWS::ApiGateway::Deployment', Properties } };
  throttleManagement(resources);
  await throttleExistingStage(resources, 'sheaf-dev', { endpoint: aws.url });
  return { isInTemplate: 'StageDescription' in Properties, last: aws.seen.at(-1) };
}

test.each([false, true])('a new stage is throttled by the template (the API exists: %s)', async (hasApi) => {
  expect((await deploy(hasApi, false)).isInTemplate).toBe(true);
});

test('a stage that exists is throttled directly, and the template does not describe it', async () => {
  const { isInTemplate, last } = await deploy(true, true);
  expect([isInTemplate, last.method, last.path]).toEqual([false, 'PATCH', '/restapis/a1/stages/dev']);
  expect(JSON.parse(last.text).patchOperations).toContainEqual({
    op: 'replace',
    path: '/~1SEMP~1{proxy+}/GET/throttling/rateLimit',
    value: '10',
  });
});
