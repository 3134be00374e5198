import { createHash } from 'node:crypto';
import { authorizerOf, patternOf } from '../../core/config/route-key.ts';
import type { Config } from '../../core/config/schema.ts';
import type { Reply } from '../../core/http/call.ts';

/** The build puts `client/console/` here, as JSON. */
declare const CONSOLE: string;

const { html, script, style }: Readonly<Record<'html' | 'script' | 'style', string>> = JSON.parse(CONSOLE);

const MAX_ROUTES = 200;

export function consolePage({ services, limits, disabledDialects, jobs }: Config): Reply {
  const routes = services.flatMap((service) =>
    service.routes
      .filter(({ enabled }) => enabled && service.enabled)
      .map((route) => ({
        method: route.method,
        path: patternOf(route),
        isPrefix: route.path === undefined,
        isGuarded: authorizerOf(service, route) !== undefined,
      })),
  );
  const settings = {
    routes: routes.slice(0, MAX_ROUTES),
    maxThreads: limits.maxThreads,
    hasJobs: jobs,
    hasJsonBatch: !disabledDialects.includes('json-batch'),
  };
  const parts: Readonly<Record<string, string>> = {
    style: `<style>${style}</style>`,
    script: `<script type="application/json" id="settings">${JSON.stringify(settings).replaceAll('<', '\\u003c')}</script><script>${script}</script>`,
  };
  const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  const policy = [
    "default-src 'none'",
    `script-src ${hashOf(script)}`,
    `style-src ${hashOf(style)}`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ];
  return {
    status: 200,
    headers: [
      ['Content-Type', 'text/html; charset=utf-8'],
      ['Content-Security-Policy', policy.join('; ')],
      ['X-Content-Type-Options', 'nosniff'],
      ['Referrer-Policy', 'no-referrer'],
      ['Cache-Control', 'no-store'],
    ],
    body: Buffer.from(html.replace(/<!-- (style|script) -->/g, (_, name: string) => parts[name] ?? '')),
  };
}
