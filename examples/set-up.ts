import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Config } from '../index.ts';
import { invokeEndpoint } from './invoke-endpoint.ts';
import { listen, localAws, type Running } from './loopback.ts';
import { orchardService } from './orchard-service.ts';
import { startProcess } from './serve-process.ts';
import { handler as weather } from './weather-function.ts';

/** Starts the example service, the example function, and Sheaf in front of both. */
export async function setUp(flags: readonly string[], onLog?: (line: string) => void): Promise<Running> {
  const orchard = await listen(orchardService());
  const lambda = await listen(invokeEndpoint({ weather }));
  const config: Config = {
    services: [
      {
        name: 'orchard',
        url: orchard.url,
        routes: [
          ...['trees', 'growers'].flatMap((name) => [
            { path: `/orchard/v1/${name}` },
            { path: `/orchard/v1/${name}/{id}` },
          ]),
          { prefix: '/orchard/v1' },
        ],
      },
      { name: 'weather', function: 'weather', routes: [{ prefix: '/weather', method: 'GET' }] },
    ],
    console: true,
    jobs: true,
  };
  const folder = mkdtempSync(join(tmpdir(), 'sheaf-example-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  writeFileSync(join(folder, 'sheaf.json'), JSON.stringify(config));

  const serve = ['dist/sheaf.js', 'serve', '--config', join(folder, 'sheaf.json'), '--data-dir', folder, ...flags];
  const gateway = await startProcess(serve, { ...localAws(lambda.url), AWS_ENDPOINT_URL_LAMBDA: lambda.url }, onLog);
  return {
    url: gateway.url,
    async stop() {
      await gateway.stop();
      await Promise.all([orchard.stop(), lambda.stop()]);
    },
  };
}
