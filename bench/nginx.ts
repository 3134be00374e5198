import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { listen } from '../examples/loopback.ts';
import type { Subject } from './rig.ts';

/** nginx with Lua in front of the service, as one process. Linux tells its CPU time. */
export async function startNginx(folder: string, serviceUrl: string): Promise<Subject> {
  if (!existsSync('/usr/lib/nginx/modules/ngx_http_lua_module.so'))
    throw new Error("this scenario needs Debian's nginx-light, libnginx-mod-http-lua and lua-cjson");
  const { url, stop: free } = await listen(createServer());
  await free();
  const config = readFileSync('bench/peers/nginx.conf', 'utf8')
    .replace('SERVICE', new URL(serviceUrl).host)
    .replace('LISTEN', new URL(url).host);
  writeFileSync(join(folder, 'nginx.conf'), config);
  const child = spawn('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], { stdio: 'inherit' });
  const exited = once(child, 'exit');
  while (child.exitCode === null && !(await fetch(url).catch(() => false))) await sleep(50);
  return {
    url,
    child,
    stop: async () => void (child.kill() && (await exited)),
    read: async () => ({
      cpuUs: parseInt(readFileSync(`/proc/${child.pid}/schedstat`, 'utf8'), 10) / 1000,
      peakResidentBytes: NaN,
      heapBytes: NaN,
      sockets: NaN,
      renames: NaN,
    }),
  };
}
