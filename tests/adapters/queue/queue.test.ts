import { InProcessQueue } from '../../../adapters/queue/in-process.ts';
import { sqsQueue } from '../../../adapters/queue/sqs.ts';
import { startBucketAndQueue } from '../../support/aws.ts';
import { gate, sleep, until } from '../../support/waiting.ts';

async function inProcess() {
  const arrived = [];
  return [new InProcessQueue(async (message) => void arrived.push(message)), async () => arrived.splice(0)];
}

async function onSqs() {
  const { env, receive } = await startBucketAndQueue();
  return [sqsQueue(env.SHEAF_QUEUE_URL), async () => (await receive()).map(({ body }) => body)];
}

describe.each([
  ['in the process', inProcess],
  ['on SQS', onSqs],
])('a queue %s', (_, start) => {
  let queue;
  let receive;
  beforeAll(async () => {
    [queue, receive] = await start();
  });
  async function next(count) {
    const messages = [];
    await until(async () => messages.push(...(await receive())) >= count);
    return messages.sort();
  }

  test('hands over each message as it was sent, equal ones too', async () => {
    for (const message of ['{"a":"Zoë"}', 'same', 'same']) await queue.send(message);
    expect(await next(3)).toEqual(['same', 'same', '{"a":"Zoë"}']);
  });

  test('holds a message back for its delay', async () => {
    const start = Date.now();
    await queue.send('later', 1000);
    expect(await next(1)).toEqual(['later']);
    expect(Date.now() - start).toBeGreaterThan(950);
  });

  test('takes a delay that has passed, is no whole number or is longer than it can wait', async () => {
    await queue.send('in a month', 30 * 86_400_000);
    await queue.send('overdue', -5000);
    await queue.send('soon', 0.5);
    expect(await next(2)).toEqual(['overdue', 'soon']);
  });
});

test('a queue in the process closes once its messages under way are handled, and delivers no more', async () => {
  const [events, held] = [[], gate()];
  const queue = new InProcessQueue(async (message) => {
    events.push(message);
    await held.opened;
    events.push('handled');
  });
  await queue.send('first');
  await until(() => events.length > 0);
  const closed = queue.close().then(() => events.push('closed'));
  await queue.send('second');
  await sleep(20);
  held.open();
  await closed;
  expect(events).toEqual(['first', 'handled', 'closed']);
});
